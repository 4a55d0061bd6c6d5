package debugger

import (
	"errors"
	"fmt"
	"slices"

	"github.com/go-delve/delve/service/api"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/remote"
	"github.com/btdbg/btdbg/tdi"
)

// move steers the current process. A replica then becomes the head of a new
// timeline. A move that is refused changes nothing.
func (s *Session) move(order func(*tdi.Process) error) error {
	if s.current.result != nil {
		return errOver
	}
	// A head cannot be replaced later. Failing now costs only watches on its heap.
	if err := s.needIdentities(); errors.Is(err, errInterrupted) {
		return err
	}
	p := s.current
	if err := order(p.threads); err != nil || p == s.head {
		return err
	}
	if s.head != nil && s.head.result == nil {
		s.say("The run that had got to tick %d is given up.", s.head.at.tick)
	}
	s.dropHead()
	s.timeline = &timeline{parent: s.timeline, tail: p.journal, spoiled: never}
	s.head = p
	if p.edited {
		s.edit()
	}
	for i, r := range p.relays {
		r.branch(&s.timeline.shown[i])
	}
	// What it was waiting for belongs to the old timeline.
	for i := range p.alarms {
		p.alarms[i].ring = func() bool { return false }
	}
	for id := range s.frozen {
		if p.threads.Freeze(id) != nil {
			delete(s.frozen, id)
		}
	}
	s.say("A new timeline starts at tick %d.", p.at.tick)
	return nil
}

func (s *Session) freeze(id int) error {
	if s.frozen[id] {
		return fmt.Errorf("thread %d %w already", id, tdi.ErrFrozen)
	}
	if err := s.move(func(p *tdi.Process) error { return p.Freeze(id) }); err != nil {
		return err
	}
	s.frozen[id] = true
	s.say("Thread %d is frozen.", id)
	return nil
}

func (s *Session) thaw(id int) error {
	if !s.frozen[id] {
		if _, err := s.current.threads.Thread(id); err != nil {
			return err
		}
		return fmt.Errorf("thread %d is not frozen", id)
	}
	// A replica has no frozen threads: it only follows what they did.
	if p := s.head; p != nil && p.result == nil {
		_ = p.threads.Thaw(id) // it may have finished
	}
	delete(s.frozen, id)
	s.say("Thread %d is thawed.", id)
	return nil
}

// switchTo is switch_to_thread.
func (s *Session) switchTo(id int) error {
	if s.current.result != nil {
		return errOver
	}
	t, err := s.current.threads.Thread(id)
	switch {
	case err != nil:
		return err
	case s.frozen[id]:
		return fmt.Errorf("thread %d %w; thaw it first", id, tdi.ErrFrozen)
	case t.State == tdi.Running:
		s.say("Thread %d is running already.", id)
		_, err := s.current.delve.Command(&api.DebuggerCommand{Name: api.SwitchGoroutine, GoroutineID: t.Goroutine}, nil, nil, nil)
		return err
	}
	if err := s.move(func(p *tdi.Process) error { return p.SwitchTo(id) }); err != nil {
		return err
	}
	p := s.current
	remote.Set(p.agent, &p.orders.StopThread, uint64(id))
	// On its way to its point, the running thread passes its breakpoints.
	for s.last = (arrival{}); s.last.causes&control.CauseTurn == 0; {
		if err := s.advance(&api.DebuggerCommand{Name: api.Continue}); err != nil {
			return err
		}
		if s.last.halted || p.result != nil || s.last.breakpoint != nil && s.last.breakpoint.ID < 0 {
			return s.explain()
		}
	}
	s.last = arrival{}
	return s.enterOwnCode(id)
}

// enterOwnCode runs a thread that has not begun through the wrappers around its
// function, if that takes it to own code within a few points.
func (s *Session) enterOwnCode(id int) error {
	const patience = 100
	p := s.current
	frames, err := s.frames(p, -1, 0, 0)
	if err != nil || len(frames) == 0 || slices.ContainsFunc(frames, func(f frame) bool {
		return s.code.isOwn(&f.Call) && f.Current.PC != f.Current.Fn.Entry
	}) {
		return err
	}
	if slices.ContainsFunc(frames, func(f frame) bool { return !isMachinery(&f.Call) && !s.code.isOwn(&f.Call) }) {
		return nil // it is a library's thread
	}
	s.code.survey(p)
	st, waiting := &stepper{Session: s, thread: id}, true
	p.whenAt(p.at.tick+patience, control.PhasePoint, func() bool {
		st.over = waiting
		return waiting
	})
	remote.Set(p.agent, &p.orders.Only, uint64(id))
	_ = p.threads.Enable(tdi.Block) // the run reports a failure of the memory
	err = st.runUntil(s.code.entries, func(site) bool { return true })
	if waiting = false; !p.gone {
		remote.Set(p.agent, &p.orders.Only, 0)
		s.report(p, true)
	}
	if err != nil {
		return err
	}
	return s.explain()
}

// catch turns stops at events on or off.
func (s *Session) catch(kinds tdi.Events, on bool) {
	if s.caught &^= kinds; on {
		s.caught |= kinds
	}
	if p := s.current; !p.gone {
		_ = p.threads.Disable(kinds)   // the next run reports a failure of the memory
		_ = p.threads.Enable(s.caught) // likewise
	}
}
