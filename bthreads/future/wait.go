package future

import (
	"context"
	"slices"
)

// waiter is a wait for the first of some threads to succeed, or for all to fail.
// The lock of their machine guards it.
type waiter struct {
	targets []Thread
	// pending counts the targets that are not determined.
	pending int
	winner  Thread
	// One of stack and done is set: a thread of the same machine, or a goroutine
	// that waits for one target.
	stack *stack
	done  chan struct{}
	// won, if set, is called with the lock held when there is a winner.
	won func()
}

func (w *waiter) satisfied() bool { return w.pending == 0 || w.winner.d != nil }

// enlist makes w wait for its targets, which are pinned.
func (m *Machine) enlist(w *waiter) {
	w.pending = len(w.targets)
	for _, t := range w.targets {
		r := recordOf(t.d)
		if t.State() == Determined {
			m.notify(w, t, r.err)
			continue
		}
		r.waiters = append(r.waiters, w)
		if r.host != nil {
			r.host.awaited = true
		}
	}
}

// delist takes w off the targets that are not determined.
func (m *Machine) delist(w *waiter) {
	for _, t := range w.targets {
		r := t.d.Data.record
		if i := slices.Index(r.waiters, w); i >= 0 {
			r.waiters = slices.Delete(r.waiters, i, i+1)
		}
	}
}

// notify tells w that t has been determined.
func (m *Machine) notify(w *waiter, t Thread, err error) {
	if w.satisfied() {
		return
	}
	if w.pending--; err == nil {
		w.winner = t
		if w.won != nil {
			w.won()
		}
	}
	// With one target fewer, a stack that is waited for may now be in a cycle.
	if s := w.stack; s != nil && s.waiter == w && (w.satisfied() || s.awaited) {
		m.rouse(s.sleeper, nil)
	} else if s == nil {
		close(w.done)
	}
}

// Wait blocks self until t is determined, and returns t's error, or a
// [*CycleError] if that could never be. It does not steal t, nor run it if it is
// delayed.
func (t Thread) Wait(self Thread) error {
	_, err := self.enter().waitFor(t, false)
	return err
}

// waitFor blocks the top thread until t is determined, and first runs t if it is
// delayed and wanted. The results are those of demand.
func (s *stack) waitFor(t Thread, wanted bool) (ready bool, err error) {
	if !t.pin() {
		return true, nil
	}
	m := s.machine
	if t.d.Data.machine != m {
		return s.waitAbroad(t, wanted)
	}
	w := &waiter{targets: []Thread{t}, stack: s}
	m.mu.Lock()
	m.enlist(w)
	if wanted {
		m.schedule(t, s.processor)
	}
	m.mu.Unlock()
	if err := s.wait(w); err != nil {
		return false, err
	}
	return true, t.d.Data.record.err
}

// wait blocks the top thread until w, which is enlisted, is satisfied.
func (s *stack) wait(w *waiter) error {
	m := s.machine
	defer func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.delist(w)
	}()
	for {
		if s.needsAttention() {
			s.attend()
		}
		if satisfied, err := s.waitOnce(w); satisfied || err != nil {
			return err
		}
	}
}

// waitOnce stops the stack until w is satisfied or the thread needs attention.
func (s *stack) waitOnce(w *waiter) (satisfied bool, err error) {
	s.machine.mu.Lock()
	defer s.machine.mu.Unlock()
	if w.satisfied() {
		return true, nil
	}
	if s.needsAttention() {
		return false, nil
	}
	s.expose()
	if cycle := s.cycleThrough(w); cycle != nil {
		return false, &CycleError{cycle}
	}
	s.waiter = w
	s.stop(0)
	s.waiter = nil
	return false, nil
}

// cycleThrough returns a cycle that s would close by waiting for w, if nothing
// could ever end that wait. The stack has been exposed, and the caller holds the
// lock.
func (s *stack) cycleThrough(w *waiter) []Thread {
	if !s.awaited {
		return nil
	}
	// step says that the top thread of from waits for target.
	type step struct {
		from   *stack
		target Thread
	}
	reached := map[*stack]step{}
	for queue := []*stack{s}; len(queue) > 0; queue = queue[1:] {
		from, waiting := queue[0], w
		if from != s {
			if waiting = from.waiter; waiting == nil || from.state != stopped {
				return nil
			}
		}
		for _, t := range waiting.targets {
			if t.State() == Determined {
				continue
			}
			host := t.d.Data.record.host
			if host == nil {
				return nil
			}
			if _, seen := reached[host]; !seen {
				if reached[host] = (step{from, t}); host != s {
					queue = append(queue, host)
				}
			}
		}
	}
	if _, closed := reached[s]; !closed {
		return nil
	}
	// Walk backwards: down each stack to the thread that was waited for.
	var cycle []Thread
	for at := s; at != s || cycle == nil; at = reached[at].from {
		for d := at.top; d != reached[at].target.d.Data.below; d = d.Data.below {
			cycle = append(cycle, handleOf(d))
		}
	}
	slices.Reverse(cycle[1:])
	return cycle
}

// await blocks a goroutine until t is determined. The results are those of demand.
func (t Thread) await(ctx context.Context) (ready bool, err error) {
	if t.d == nil {
		panic("future: the zero Future has no value")
	}
	if t.watchUntil(ctx.Done(), nil, true) {
		return true, t.err()
	}
	return false, context.Cause(ctx)
}

// watchUntil blocks a goroutine until t is determined or either channel is ready,
// and reports whether t is determined.
func (t Thread) watchUntil(cancel, interrupt <-chan struct{}, wanted bool) bool {
	m, _ := t.lock()
	if m == nil {
		return true
	}
	if wanted {
		m.schedule(t, nil)
	}
	w := &waiter{targets: []Thread{t}, done: make(chan struct{})}
	m.enlist(w)
	m.mu.Unlock()
	select {
	case <-w.done:
		return true
	case <-cancel:
	case <-interrupt:
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.delist(w)
	return w.satisfied()
}

// waitAbroad is waitFor for a thread of another machine.
func (s *stack) waitAbroad(t Thread, wanted bool) (ready bool, err error) {
	m := s.machine
	for t.State() != Determined {
		interrupt := make(chan struct{})
		m.mu.Lock()
		s.expose()
		s.interrupt = interrupt
		m.mu.Unlock()
		if !s.needsAttention() {
			s.stepAside()
			t.watchUntil(s.top.Data.env.done, interrupt, wanted)
		}
		s.attend()
	}
	return true, t.err()
}

// err returns the error of a determined thread.
func (t Thread) err() error {
	if !t.isPinned() {
		return nil
	}
	return t.d.Data.record.err
}
