//go:build btdbg

package bthreads

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
)

// marshal lets a group's own policy choose among the group's threads. It keeps
// all but one of them frozen, and the process's policy chooses between that one
// and the rest of the process.
//
// It acts only on what happens alike in a recording and its replay, so a replay
// makes the same calls of the policy. The methods that the library calls whether
// or not there is a marshal do nothing on nil.
type marshal struct {
	core   *kernel.Kernel
	policy sched.Policy
	held   int // threads in the policy

	nominee   *member // ready or running, and not frozen by the marshal
	left      int64   // of its slice
	displaced bool
	forced    *member
}

var observing bool

func newMarshal(core *kernel.Kernel, policy sched.Policy) *marshal {
	if !observing {
		observing = true
		core.Observe(marshalObserver{})
	}
	return &marshal{core: core, policy: policy}
}

// enqueue gives the policy a thread that is ready, unless the library holds it back.
func (s *marshal) enqueue(m *member, why sched.Cause) {
	if m.frozen > 0 {
		return
	}
	m.queued = true
	s.held++
	if s.policy.Put(&m.core.Thread, why) && s.nominee != nil {
		s.displaced = true
	}
}

func (s *marshal) put(m *member, why sched.Cause) {
	if s.enqueue(m, why); s.nominee == nil {
		s.nominate()
	}
}

func (s *marshal) take(m *member) {
	m.queued = false
	s.held--
	s.policy.Take(&m.core.Thread)
}

func (s *marshal) nominate() {
	next, slice := s.forced, sched.DefaultSlice
	s.forced, s.nominee, s.displaced = nil, nil, false
	switch {
	case s.held == 0:
		return
	case next != nil && next.queued:
		s.take(next)
	default:
		next, slice = s.ask()
	}
	s.nominee, s.left = next, slice
	s.core.Thaw(next.core)
	s.core.Push(next.core, atPoint)
}

func (s *marshal) ask() (*member, int64) {
	chosen, slice := s.policy.Next()
	var m *member
	if chosen != nil {
		m = members[chosen.ID]
	}
	if m == nil || !m.queued || m.group.marshal != s || &m.core.Thread != chosen {
		s.core.Fail("the scheduling policy chose a thread that it did not hold")
	}
	m.queued = false
	s.held--
	return m, slice
}

// standDown takes the nomination from m, which goes back to the policy if it is
// still ready.
func (s *marshal) standDown(m *member, ready bool, why sched.Cause) {
	s.core.Freeze(m.core)
	if s.nominee = nil; ready {
		s.enqueue(m, why)
	}
	s.nominate()
}

// tick is called at each point of the nominee.
func (s *marshal) tick(m *member) {
	if m != s.nominee {
		return
	}
	s.core.Push(m.core, atPoint)
	if s.left--; s.left > 0 && !s.displaced {
		return
	}
	why := sched.Expired
	if s.left > 0 {
		why = sched.Displaced
	}
	if s.standDown(m, true, why); m != s.nominee {
		s.core.Yield()
	}
}

// withdraw is for a thread that the library has frozen.
func (s *marshal) withdraw(m *member) {
	switch {
	case s == nil:
	case m.queued:
		s.take(m)
	case m == s.nominee:
		s.standDown(m, false, 0)
	}
}

// restore is for a thread that the library has thawed.
func (s *marshal) restore(m *member) {
	if s != nil && m.core.State() != kernel.Blocked {
		s.put(m, sched.Woken)
	}
}

// reconsider is called before the priority of m changes, and its result after.
func (s *marshal) reconsider(m *member) func() {
	if !m.queued {
		s.displaced = s.displaced || m == s.nominee
		return func() {}
	}
	s.take(m)
	return func() { s.put(m, sched.Woken) }
}

// dismiss is for a thread that is about to end.
func (s *marshal) dismiss(m *member) {
	switch {
	case s == nil:
	case m.queued:
		s.take(m)
	case m == s.nominee:
		s.nominate()
	}
}

// marshalObserver hears of waits in Go's own channels and locks too.
type marshalObserver struct{ kernel.Bystander }

func marshalled(core *kernel.Thread) (*marshal, *member) {
	if m := memberOf(core); m != nil {
		return m.group.marshal, m
	}
	return nil, nil
}

func (marshalObserver) Woken(core *kernel.Thread) {
	if s, m := marshalled(core); s != nil {
		s.put(m, sched.Woken)
	}
}

func (marshalObserver) Departed(core *kernel.Thread, why event.Departure) {
	switch s, m := marshalled(core); {
	case s == nil:
	case m == s.nominee:
		s.standDown(m, why == event.Yields, sched.Yielded)
	case m.queued && why >= event.Blocks:
		s.take(m)
	}
}
