package debugger

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-delve/delve/pkg/proc"
	"github.com/go-delve/delve/service/api"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/remote"
	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/tdi"
)

// arrival is what the user is told about the last stop.
type arrival struct {
	breakpoint *api.Breakpoint // or watchpoint
	info       *api.BreakpointInfo
	returned   []api.Variable
	called     bool
	causes     uint64
	caughtUp   bool          // a replica has handed over to the head
	halted     bool          // by the user
	line       *api.Location // shown instead: of a write that has just been made, or main's at the start
}

// significant reports whether a stop must end any command.
func (a *arrival) significant() bool {
	return a.breakpoint != nil || a.halted || a.causes&^(control.CauseTick|control.CauseTurn) != 0
}

// Ended is the error of a command that ran to the end of the program.
type Ended struct{ text string }

func (e Ended) Error() string { return e.text }

var errOver = errors.New("the run is over; rewind, seek and restart go back")

// advance runs one of Delve's commands on the current process.
func (s *Session) advance(command *api.DebuggerCommand) error {
	p := s.current
	if p.result != nil {
		return errOver
	}
	s.last, command.ReturnInfoLoadConfig = arrival{}, s.returns
	var state *api.DebuggerState
	err := p.run(s.interrupt, func() (err error) {
		state, err = p.delve.Command(command, nil, nil, nil)
		return err
	})
	if err == nil && p.stop.manual {
		err = s.haltAtPoint()
	}
	a := arrival{causes: p.stop.report.Causes, halted: s.interrupted()}
	if p.result != nil {
		a.causes |= control.CauseEnd
	}
	if state != nil && state.CurrentThread != nil {
		thread := state.CurrentThread
		if a.returned, a.called = thread.ReturnValues, thread.CallReturn; p.stop.breakpoint != nil || state.StopReason == proc.StopHardcodedBreakpoint.String() {
			a.breakpoint, a.info = thread.Breakpoint, thread.BreakpointInfo
		}
	}
	if f := s.frontier; f != nil && p != s.head && (f.arrived || f.lost) && !p.edited {
		s.head.stop.report, a.caughtUp = p.stop.report, true
		s.retire()
		s.frontier = nil
		s.show(s.head)
	}
	s.current.selectCurrent()
	s.last = a
	return err
}

// haltAtPoint takes a process that was stopped at any instruction on to its next
// point, which is a position that a replica can find.
func (s *Session) haltAtPoint() error {
	p := s.current
	if running, err := p.threads.Thread(p.agent.CurrentID()); err != nil || running.State == tdi.Blocked {
		p.at = position{tick: p.at.tick}
	}
	remote.Set(p.agent, &p.orders.Halt, 1)
	p.agent.Alert()
	patience, cancel := context.WithTimeout(context.Background(), 300*time.Millisecond)
	defer cancel()
	err := p.run(patience.Done(), p.group.Continue)
	if p.gone {
		return err
	}
	remote.Set(p.agent, &p.orders.Halt, 0)
	if t, err := p.threads.Thread(p.agent.CurrentID()); p.stop.manual && (err != nil || t.State != tdi.Running) {
		p.at = position{tick: p.at.tick} // no thread has run since this tick began
	}
	return err
}

// resume is continue.
func (s *Session) resume() error {
	for {
		if err := s.advance(&api.DebuggerCommand{Name: api.Continue}); err != nil {
			return err
		}
		if s.last.significant() {
			return s.explain()
		}
	}
}

// explain tells the user of a stop that Delve knows nothing about.
func (s *Session) explain() error {
	p, causes := s.current, s.last.causes
	switch {
	case p.result != nil:
		return s.explainEnd()
	case causes&(control.CauseAccess|control.CauseChange) != 0:
		return s.explainWatch()
	case causes&control.CauseStall != 0:
		s.say("No thread can run but those that are frozen; thaw one to go on.")
	case causes != 0:
		s.explainEvent()
	}
	return nil
}

func (s *Session) explainEvent() {
	p := s.current
	e, _ := p.threads.Event() // a failure leaves no kind
	s.describeEvent(e)
}

// explainCaught is for an event that a scout saw where the current process is.
func (s *Session) explainCaught(r control.Report) {
	s.describeEvent(tdi.Event{Kind: tdi.Events(r.Causes), Thread: s.current.agent.CurrentID(), Other: int(r.Subject)})
}

func (s *Session) describeEvent(e tdi.Event) {
	switch e.Kind {
	case tdi.Switch:
		s.say("Thread %d takes over from thread %d.", e.Thread, e.Other)
	case tdi.Spawn:
		s.say("Thread %d starts thread %d.", e.Thread, e.Other)
	case tdi.Exit:
		s.say("Thread %d has finished.", e.Thread)
	case tdi.Block:
		t, _ := s.current.threads.Thread(e.Thread) // it is live
		s.say("Thread %d blocks: it %s.", e.Thread, t.Waiting)
	case tdi.Signal:
		s.say("The program gets %s.", report.SignalName(e.Other))
	}
}

// explainEnd returns [Ended] unless threads are stuck, which is a place to stay.
func (s *Session) explainEnd() error {
	r := s.current.result
	if report.HasStuck(&r.Outcome) {
		s.say("%s", report.Stuck(&r.Outcome, r.Ticks, s.symbols.Variable))
	}
	switch r.Ending {
	case event.Deadlock, event.Leak, event.Livelock:
		return nil
	case event.Exited, event.Signalled:
		return Ended{fmt.Sprintf("Process %d has exited with status %d", s.pid, r.Status)}
	case event.Diverged:
		if s.current == s.head {
			return Ended{"Stopped: " + missingInput(&r.Got)}
		}
		return errors.New(strings.TrimSpace(report.Divergence(&r.Expected, &r.Got)))
	}
	return Ended{fmt.Sprintf("Stopped at tick %d, where the run %s", r.Ticks, report.Ending(&r.Outcome))}
}

// state is the current process as Delve's clients expect it, less the kernel.
func (s *Session) state() (*api.DebuggerState, error) {
	p := s.current
	if p.gone {
		return nil, errOver
	}
	state, err := p.delve.State(false)
	if err != nil {
		return nil, err
	}
	thread := state.CurrentThread
	state.Pid, state.NextInProgress, state.When = s.pid, false, s.when()
	state.Threads = []*api.Thread{thread}
	thread.Breakpoint, thread.BreakpointInfo = s.last.breakpoint, s.last.info
	if thread.ReturnValues, thread.CallReturn = nil, s.last.called; len(s.last.returned) > 0 {
		thread.ReturnValues = s.last.returned
	}
	if g := state.SelectedGoroutine; g != nil {
		s.place(g)
		g.CurrentLoc = *cmp.Or(s.last.line, &g.CurrentLoc)
		l := g.CurrentLoc
		g.ThreadID, thread.GoroutineID = thread.ID, g.ID
		thread.PC, thread.File, thread.Line, thread.Function = l.PC, l.File, l.Line, l.Function
	}
	return state, nil
}

// place puts a goroutine where the user sees it.
func (s *Session) place(g *api.Goroutine) {
	if frames, _ := s.frames(s.current, g.ID, 0, 0); len(frames) > 0 {
		if g.CurrentLoc = frames[0].location(); !s.internals {
			g.UserCurrentLoc = g.CurrentLoc
		}
	}
}

func (s *Session) when() string {
	if s.current.gone {
		return fmt.Sprintf("tick %d, the end", s.current.at.tick)
	}
	id := s.current.agent.CurrentID()
	if s.current.agent.CurrentHasEnded() {
		return fmt.Sprintf("tick %d, after the end of thread %d", s.current.at.tick, id)
	}
	return fmt.Sprintf("tick %d, thread %d", s.current.at.tick, id)
}
