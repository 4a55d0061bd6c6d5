package future

import (
	"context"
	"runtime/debug"

	"github.com/btdbg/btdbg/internal/vp"
)

// maxDepth is how many threads one stack holds. Past it a thread is not stolen,
// so that a long chain of futures cannot overflow a goroutine's stack.
const maxDepth = 1 << 15

// demand gets t determined. It returns whether t's value may be read, and t's
// error or the reason that it may not.
func (s *stack) demand(t Thread) (ready bool, err error) {
	if t.d == nil {
		panic("future: the zero Future has no value")
	}
	word := t.d.Word.Load()
	switch {
	case vp.Serial(word) != t.serial:
		return true, nil
	case word&determined != 0:
		return true, t.d.Data.record.err
	case word&(vp.Started|pinned) == 0 && s.depth < maxDepth && t.d.Data.machine == s.machine &&
		t.d.Word.CompareAndSwap(word, word&^vp.Offered|vp.Started|stolen):
	case !s.claimWithCare(t):
		return s.waitFor(t, true)
	}
	s.local.Trim()
	s.stole++
	err = s.evaluate(t)
	if (err != nil || s.top.Word.Load()&requested != 0) && s.needsAttention() {
		s.attend()
	}
	return true, err
}

// claimWithCare steals t if its machine and its place allow.
func (s *stack) claimWithCare(t Thread) bool {
	if s.depth >= maxDepth || !t.pin() {
		return false
	}
	data := &t.d.Data
	return data.machine == s.machine && (data.place == nil || data.place == s.processor) && t.claim(stolen)
}

// evaluate runs a thread that has been claimed on top of the stack, determines
// it, and returns its error.
func (s *stack) evaluate(t Thread) (err error) {
	data, returned := &t.d.Data, false
	data.stack, data.below = s, s.top
	s.top = t.d
	s.depth++
	home := s.home
	if data.place != nil {
		s.home = data.place
	}
	defer func() {
		if !returned {
			s.leave(data, home)
			err = s.finish(t, interruption(recover()))
		}
	}()
	// The asker of an ordinary stolen thread has just made the same checks.
	if (data.below == nil || data.env != data.below.Data.env || t.d.Word.Load()&requested != 0) && s.needsAttention() {
		s.attend()
	}
	err = data.body.call(t, data.result)
	returned = true
	s.leave(data, home)
	if word := t.d.Word.Load(); err != nil || word&pinned != 0 || !t.d.Word.CompareAndSwap(word, 0) {
		return s.finish(t, err)
	}
	data.body, data.result = nil, nil
	if s.local != nil {
		s.local.PutBack(t.d)
	}
	return nil
}

// leave takes the top thread off the stack, whose home was as given before it came.
func (s *stack) leave(top *thread, home *Processor) {
	s.top, s.home = top.below, home
	if s.depth--; s.depth == 0 {
		s.handInCounts()
	}
}

// interruption says why a function did not return, given what recover said.
func interruption(reason any) error {
	switch reason.(type) {
	case nil:
		return errExited
	case unwind:
		return ErrTerminated
	}
	return &PanicError{Value: reason, Stack: debug.Stack()}
}

// finish determines a thread whose function has ended and whose descriptor cannot
// be recycled, and returns its error.
func (s *stack) finish(t Thread, err error) error {
	s.machine.mu.Lock()
	defer s.machine.mu.Unlock()
	s.handInCounts()
	t.d.Data.stack, t.d.Data.below = nil, nil
	return s.machine.determine(t, err)
}

// determine ends a thread that has been claimed and is not running, and returns
// its error. A request to terminate overrides what its function returned, but
// hides no panic. The caller holds the lock.
func (m *Machine) determine(t Thread, err error) error {
	data, r := &t.d.Data, recordOf(t.d)
	if _, panicked := err.(*PanicError); r.request.next == terminate && !panicked {
		err = r.request.err
		if r.request.store != nil {
			r.request.store()
		}
	}
	waiters := r.waiters
	r.err, r.request, r.waiters, r.host = err, request{}, nil, nil
	data.body, data.result = nil, nil
	if !m.genealogy {
		data.parent = Thread{}
	}
	t.d.Word.Or(determined)
	for _, w := range waiters {
		m.notify(w, t, err)
	}
	return err
}

// doom turns the cancellation of d's context, or the closing of the machine,
// into a request to terminate. The caller holds the lock.
func (m *Machine) doom(d *descriptor) {
	if env := d.Data.env; env.cancelled() {
		raise(d, request{next: terminate, err: context.Cause(env.ctx)})
	} else if m.closed.Load() {
		raise(d, request{next: terminate, err: ErrClosed})
	}
}
