package debugger

import (
	"errors"
	"fmt"
	"slices"

	"github.com/go-delve/delve/pkg/proc"
	"github.com/go-delve/delve/service/api"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/remote"
	"github.com/btdbg/btdbg/tdi"
)

// stepper runs one thread to a new place. The others run as the schedule has
// them, but their breakpoints are passed over.
type stepper struct {
	*Session
	thread int
	// over is set once something else has ended the step.
	over bool
}

// selected returns the thread whose goroutine is selected.
func (s *Session) selected() (found tdi.Thread, err error) {
	if s.current.gone {
		return found, errOver
	}
	g := s.current.target.SelectedGoroutine()
	if g != nil && g.ID < foreignIDs {
		if t, err := s.current.threads.Thread(int(g.ID)); err == nil {
			return t, nil
		}
	}
	err = s.current.threads.Visit(func(t tdi.Thread) bool { return g != nil && t.Goroutine == g.ID }, func(t tdi.Thread) bool {
		found = t
		return false
	})
	if err == nil && found.ID == 0 {
		err = errors.New("the selected goroutine is not one of the program's threads")
	}
	return found, err
}

// step is next, step, stepout or their kin for instructions.
func (s *Session) step(command string) error {
	if s.current.result != nil {
		return errOver
	}
	t, err := s.selected()
	if err != nil {
		return err
	} else if s.frozen[t.ID] && s.current == s.head {
		return fmt.Errorf("thread %d %w; thaw it first", t.ID, tdi.ErrFrozen)
	}
	p, st := s.current, &stepper{Session: s, thread: t.ID}
	remote.Set(p.agent, &p.orders.Only, uint64(t.ID))
	if command == api.StepInstruction || command == api.NextInstruction {
		if err = st.surface(); err == nil && !st.over {
			err = st.run(command)
		}
	} else if p.at.equal(beginning) && !s.internals {
		err = st.enterMain()
	} else if err = st.line(command); err == nil && !st.over && !s.internals {
		err = st.leaveMachinery()
	}
	if !p.gone {
		remote.Set(p.agent, &p.orders.Only, 0)
		_ = p.group.ClearSteppingBreakpoints() // the next step says if some are left
	}
	switch {
	case err != nil:
		return err
	case s.last.causes&control.CauseExit != 0 && s.caught&tdi.Exit == 0:
		return s.afterExit()
	case s.last.caughtUp:
		s.say("This is as far as the run has got; it is live from here.")
	}
	return s.explain()
}

func (st *stepper) enterMain() error {
	entry, err := proc.FindFunctionLocation(st.current.target, "main.main", 0)
	if err != nil {
		return err
	}
	return st.runUntil(entry, func(site) bool { return true })
}

// leaveMachinery takes a thread whose function has returned on to its end, or to
// the next own function that it is given.
func (st *stepper) leaveMachinery() error {
	frames, err := st.frames(st.current, -1, lookahead, 0)
	if err != nil || slices.ContainsFunc(frames, func(f frame) bool { return !isMachinery(&f.Call) && !isWrapper(f.Call.Fn) }) {
		return err
	}
	st.code.survey(st.current)
	return st.runUntil(st.code.entries, func(site) bool { return true })
}

// afterExit goes on from a thread's end to the thread that runs next.
func (s *Session) afterExit() error {
	s.explainEvent()
	caught := s.caught
	s.caught |= tdi.Switch
	s.report(s.current, true)
	err := s.resume()
	if s.caught = caught; !s.current.gone {
		s.report(s.current, true)
	}
	if err != nil || s.last.causes&control.CauseSwitch == 0 {
		return err
	}
	s.last = arrival{}
	return s.enterOwnCode(s.current.agent.CurrentID())
}

func (st *stepper) top() (frame, error) {
	frames, err := st.frames(st.current, -1, 0, 0)
	if err != nil || len(frames) == 0 {
		return frame{}, errors.Join(errors.New("the thread has no stack"), err)
	}
	return frames[0], nil
}

func (st *stepper) line(command string) error {
	origin, err := st.top()
	if err != nil {
		return err
	}
	if st.last.line != nil {
		origin.Call.Line = st.last.line.Line
	}
	for first := true; ; first = false {
		if err := st.surface(); err != nil || st.over {
			return err
		}
		now, err := st.top()
		if err != nil {
			return err
		}
		moved := now.Call.Line != origin.Call.Line || now.Call.Fn != origin.Call.Fn || now.site().depth != origin.site().depth
		if command == api.StepOut && !first || command != api.StepOut && moved {
			st.last.line, st.last.breakpoint = nil, nil
			return nil
		}
		// Delve's step would follow a go statement to the new goroutine.
		if command == api.Step && st.startsGoroutine(&now) {
			command = api.Next
		}
		if err := st.run(command); err != nil || st.over {
			return err
		}
		if after, err := st.top(); err != nil || after.index == 0 && !isKernel(&after.Call) {
			return err
		}
	}
}

// surface runs the thread until it is in the frame that the user sees, or else
// in the first that is not the kernel's.
func (st *stepper) surface() error {
	frames, err := st.frames(st.current, -1, 0, 0)
	if err != nil || st.internals {
		return err
	}
	i := slices.IndexFunc(frames, func(f frame) bool { return !isKernel(&f.Call) })
	if i < 0 || frames[i].index == 0 && st.current.standsAt(&frames[i]) {
		return nil
	}
	return st.runTo(frames[i].site())
}

func (st *stepper) runTo(goal site) error {
	return st.runUntil([]uint64{goal.pc}, func(s site) bool { return s == goal })
}

func (st *stepper) runUntil(addresses []uint64, suits func(site) bool) error {
	p, arrived := st.current, false
	probe := p.addProbe(addresses, func(s site) bool {
		arrived = arrived || p.agent.CurrentID() == st.thread && suits(s)
		return arrived
	})
	defer p.removeProbe(probe)
	for !arrived && !st.over {
		if err := st.once(api.Continue); err != nil {
			return err
		}
	}
	return nil
}

// run has Delve finish one command.
func (st *stepper) run(command string) error {
	err := st.once(command)
	for err == nil && !st.over && st.current.group.HasSteppingBreakpoints() {
		err = st.once(api.Continue)
	}
	return err
}

func (st *stepper) once(command string) error {
	p := st.current
	// Delve would otherwise end the step at a tracepoint.
	p.group.KeepSteppingBreakpoints = proc.TracepointKeepsSteppingBreakpoints
	if err := st.advance(&api.DebuggerCommand{Name: command}); err != nil {
		return err
	}
	a := &st.last
	if bp := a.breakpoint; bp != nil && bp.ID > 0 && !a.caughtUp && (bp.Tracepoint || p.agent.CurrentID() != st.thread) {
		a.breakpoint, a.info = nil, nil
	}
	st.over = st.over || a.significant() || a.caughtUp
	return nil
}

func (st *stepper) startsGoroutine(f *frame) bool {
	instructions, _ := st.current.delve.Disassemble(-1, f.Current.PC, 0) // without them, Delve decides
	return slices.ContainsFunc(instructions, func(i proc.AsmInstruction) bool {
		return i.Loc.Line == f.Call.Line && i.DestLoc != nil && i.DestLoc.Fn != nil && i.DestLoc.Fn.Name == "runtime.newproc"
	})
}
