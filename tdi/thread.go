package tdi

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/remote"
	"github.com/btdbg/btdbg/internal/report"
)

// State is where a thread is in its life.
type State uint8

// The states. A frozen thread is in one of them too.
const (
	Ready State = iota
	Running
	Blocked
)

func (s State) String() string {
	if s > Blocked {
		return "ended"
	}
	return [...]string{"ready", "running", "blocked"}[s]
}

// Reasons for which a call on a thread is refused, for [errors.Is].
var (
	ErrUnknown = errors.New("does not exist")
	ErrEnded   = errors.New("has finished")
	ErrBlocked = errors.New("is blocked")
	ErrFrozen  = errors.New("is frozen")
	ErrRunning = errors.New("is running")
)

// Thread is a live thread, as it was when it was read.
type Thread struct {
	ID       int
	Name     string // of a library thread, if it has one
	State    State
	Frozen   bool
	Priority int
	Parent   int // 0 for main, and for a thread that a timer made

	// Goroutine is the ID of the goroutine that has the thread's stack. It is the
	// thread's own ID, except inside an iter.Pull.
	Goroutine int64

	Holds  []Hold
	Awaits []Object // several for a select; none for a sleep or for I/O
	// Waiting says in words what a blocked thread waits for.
	Waiting string

	wait    event.Wait
	context uint64
}

// Threads returns the live threads in order of ID.
func (p *Process) Threads() ([]Thread, error) { return p.read(func(int) bool { return true }) }

func (p *Process) read(wanted func(id int) bool) ([]Thread, error) {
	a, layout := p.agent, &p.agent.Fixed.Thread
	holds, names := p.holdsByThread(), map[uint64]string{}
	nominee, moves := remote.Get(a, &a.Fixed.Nominee), p.pendingMoves()
	var threads []Thread
	for _, address := range remote.Slice[uint64](a, a.Fixed.Threads) {
		id := int(p.word(address + layout.ID))
		if !wanted(id) {
			continue
		}
		t := Thread{
			ID: id, Name: p.text(address + layout.Name),
			State: remote.Load[State](a, address+layout.State), Frozen: remote.Load[uint16](a, address+layout.Frozen) > 0,
			Priority: int(p.word(address + layout.Priority)), Parent: int(p.word(address + layout.Parent)),
			context: p.word(address + layout.Context),
		}
		t.Goroutine, t.Holds = int64(p.word(t.context+p.offsets["runtime.g.goid"])), holds[t.ID]
		for _, move := range moves {
			if int(move.Thread) == t.ID && move.Kind != control.MoveSwitch {
				t.Frozen = move.Kind == control.MoveFreeze
			}
		}
		if address == nominee {
			t.State = Running
		} else if t.State == Blocked {
			t.wait = remote.Load[event.Wait](a, address+layout.Wait)
			p.describeWait(&t, p.word(address+layout.Awaited), names)
		}
		threads = append(threads, t)
	}
	slices.SortFunc(threads, func(a, b Thread) int { return cmp.Compare(a.ID, b.ID) })
	return threads, a.Err()
}

// Visit calls visit with each thread that the filter accepts, in order of ID,
// until visit returns false. A nil filter accepts all.
func (p *Process) Visit(filter func(Thread) bool, visit func(Thread) bool) error {
	threads, err := p.Threads()
	if err != nil {
		return err
	}
	for _, t := range threads {
		if (filter == nil || filter(t)) && !visit(t) {
			break
		}
	}
	return nil
}

// Thread returns one live thread.
func (p *Process) Thread(id int) (Thread, error) {
	threads, err := p.read(func(other int) bool { return other == id })
	if err != nil {
		return Thread{}, err
	} else if len(threads) > 0 {
		return threads[0], nil
	}
	if spawned := remote.Get(p.agent, &p.agent.Fixed.Spawned); id < 1 || uint64(id) > spawned {
		return Thread{}, fmt.Errorf("thread %d %w: the run has made %s so far", id, ErrUnknown, report.Count(int(spawned), "thread"))
	}
	return Thread{}, fmt.Errorf("thread %d %w", id, ErrEnded)
}

// Current returns the ID of the thread that is running or, if none is, that ran
// last.
func (p *Process) Current() (int, error) {
	id := p.agent.CurrentID()
	return id, p.agent.Err()
}

// Registers are what a thread that is not running goes on with. Go saves no
// others across a switch.
type Registers struct {
	PC, SP, BP uint64
}

func (p *Process) savedRegisters(id int) (pc, sp, bp uint64, err error) {
	t, err := p.Thread(id)
	if err != nil {
		return 0, 0, 0, err
	}
	// While the scheduler works, a thread that is not Running may still be on
	// the processor.
	const goroutineRuns, scanBit = 2, 0x1000
	if remote.Load[uint32](p.agent, t.context+p.offsets["runtime.g.atomicstatus"])&^scanBit == goroutineRuns {
		return 0, 0, 0, fmt.Errorf("thread %d %w, so its registers are the processor's", id, ErrRunning)
	}
	saved := t.context + p.offsets["runtime.g.sched"]
	return saved + p.offsets["runtime.gobuf.pc"], saved + p.offsets["runtime.gobuf.sp"], saved + p.offsets["runtime.gobuf.bp"], nil
}

// Registers returns the saved registers of a thread that is not running.
func (p *Process) Registers(id int) (Registers, error) {
	pc, sp, bp, err := p.savedRegisters(id)
	if err != nil {
		return Registers{}, err
	}
	r := Registers{p.word(pc), p.word(sp), p.word(bp)}
	return r, p.agent.Err()
}

// SetRegisters replaces them. That is not recorded.
func (p *Process) SetRegisters(id int, r Registers) error {
	pc, sp, bp, err := p.savedRegisters(id)
	if err != nil {
		return err
	}
	remote.Store(p.agent, pc, r.PC)
	remote.Store(p.agent, sp, r.SP)
	remote.Store(p.agent, bp, r.BP)
	return p.agent.Err()
}
