package tdi

import (
	"fmt"
	"strings"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/remote"
)

// Events is a set of kinds of event.
type Events uint64

// The kinds of event.
const (
	Switch Events = control.CauseSwitch // a thread is about to get the processor from another
	Spawn  Events = control.CauseSpawn
	Exit   Events = control.CauseExit
	Block  Events = control.CauseBlock
	Signal Events = control.CauseSignal // one that the program handles, or dies of

	// These are always on.
	End   Events = control.CauseEnd   // the run is over, by an exit or a deadlock
	Stall Events = control.CauseStall // only frozen threads could run

	optional = Switch | Spawn | Exit | Block | Signal
)

func (e Events) String() string {
	var names []string
	for i, name := range [...]string{"switch", "spawn", "exit", "block", "signal", "end", "stall"} {
		if e&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}

// Event is something that has just happened.
type Event struct {
	Kind   Events // one kind
	Tick   int64
	Thread int // the one that gets the processor, spawns, exits or blocks
	Other  int // the thread that loses the processor, the new thread, or the signal
}

// EventAddress returns the address of the function that the process calls for
// each event.
func (p *Process) EventAddress() uint64 { return p.agent.Fixed.Trap }

// Enable turns events on.
func (p *Process) Enable(kinds Events) error { return p.catch(kinds, 0) }

// Disable turns events off.
func (p *Process) Disable(kinds Events) error { return p.catch(0, kinds) }

func (p *Process) catch(on, off Events) error {
	caught := &p.agent.Fixed.Orders.Catch
	remote.Set(p.agent, caught, (remote.Get(p.agent, caught)|uint64(on&optional))&^uint64(off))
	return p.agent.Err()
}

// Event returns the event for which the process has stopped at
// [Process.EventAddress], or else the last one.
func (p *Process) Event() (Event, error) {
	r := remote.Get(p.agent, &p.agent.Fixed.Report)
	e := Event{Kind: Events(r.Causes) & (optional | End | Stall), Tick: p.agent.Tick(), Thread: p.agent.CurrentID()}
	if e.Kind&(Switch|Spawn|Signal) != 0 {
		e.Other = int(r.Subject)
	}
	return e, p.agent.Err()
}

// SwitchTo gives the processor to a thread that is ready, at the next point.
func (p *Process) SwitchTo(id int) error {
	switch t, err := p.Thread(id); {
	case err != nil:
		return err
	case t.Frozen:
		return fmt.Errorf("thread %d %w; thaw it first", id, ErrFrozen)
	case t.State == Blocked:
		return fmt.Errorf("thread %d %w: it %s", id, ErrBlocked, t.Waiting)
	case t.State == Running:
		return fmt.Errorf("thread %d %w already", id, ErrRunning)
	}
	return p.move(control.MoveSwitch, id)
}

// Freeze keeps a thread from running until [Process.Thaw]. One that is running
// stops at its next point. Freezing twice is the same as once.
func (p *Process) Freeze(id int) error { return p.moveLive(control.MoveFreeze, id) }

// Thaw undoes [Process.Freeze], and nothing that the program did itself.
func (p *Process) Thaw(id int) error { return p.moveLive(control.MoveThaw, id) }

func (p *Process) moveLive(kind uint64, id int) error {
	if _, err := p.Thread(id); err != nil {
		return err
	}
	return p.move(kind, id)
}

func (p *Process) move(kind uint64, id int) error {
	orders, n := &p.agent.Fixed.Orders, len(p.pendingMoves())
	if n == control.MaxMoves {
		return fmt.Errorf("%d moves are waiting for the next point, which is the limit", n)
	}
	remote.Set(p.agent, &orders.Moves[n], control.Move{Kind: kind, Thread: uint64(id)})
	remote.Order(p.agent, &orders.Pending, uint64(n+1))
	return p.agent.Err()
}

func (p *Process) pendingMoves() []control.Move {
	orders := remote.Get(p.agent, &p.agent.Fixed.Orders)
	return orders.Moves[:min(orders.Pending, control.MaxMoves)]
}
