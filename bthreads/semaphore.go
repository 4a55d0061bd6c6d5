package bthreads

import (
	"math"
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
)

// Semaphore is a counting semaphore.
type Semaphore struct {
	object
	value int // 0 while any thread waits
}

// NewSemaphore returns a semaphore. It panics if value is negative.
func (k *Kernel) NewSemaphore(name string, value int) *Semaphore {
	s := &Semaphore{k.newObject("semaphore", name), value}
	if value < 0 {
		panic(invalid("%v cannot start at %d", s, value))
	}
	return s
}

// Wait takes one from the value, and waits while that is 0. It is a
// cancellation point.
func (s *Semaphore) Wait() { inCallersFrame(s, callBeginWait, (*stack).swap, callEndWait) }

// inCallersFrame lets Wait be inlined, switch and all; see [carrier.route] for why.
// The compiler counts calls of parameters as cheap.
func inCallersFrame(s *Semaphore, begin func(*Semaphore) *stack, swap, end func(*stack)) {
	if own := begin(s); own != nil {
		swap(own)
		end(own)
	}
}

// These can be inlined, which makes their calls direct ones.
func callBeginWait(s *Semaphore) *stack { return s.beginWait() }
func callEndWait(s *stack)              { s.endWait() }

// beginWait returns nil if it has done the whole wait.
func (s *Semaphore) beginWait() *stack {
	var t *Thread
	if s.enteredQuickly() {
		t = s.k.running
	} else {
		t = s.enter(sched.OpSync)
	}
	if t.testCancel(); s.value > 0 {
		s.value--
		return nil
	}
	return t.beginWait(s, &s.queue, event.WaitSemaphore)
}

// WaitTimeout is Wait that gives up with [ErrTimeout].
func (s *Semaphore) WaitTimeout(timeout time.Duration) error {
	t := s.enter(sched.OpSync)
	if t.testCancel(); s.value > 0 {
		s.value--
		return nil
	}
	return t.waitCancelably(s, event.WaitSemaphore, timeout)
}

// TryWait takes one if that needs no wait, and reports whether it did.
func (s *Semaphore) TryWait() bool {
	s.enter(sched.OpSync)
	if s.value == 0 {
		return false
	}
	s.value--
	return true
}

// Signal wakes the most urgent waiter or, if there is none, adds one.
func (s *Semaphore) Signal() { s.SignalN(1) }

// SignalN is n signals in one step. It panics if n is negative, or if the value
// would overflow.
func (s *Semaphore) SignalN(n int) {
	var t *Thread
	if s.enteredQuickly() {
		t = s.k.running
	} else {
		t = s.enter(sched.OpSync)
	}
	if n < 0 || n > math.MaxInt-s.value {
		panic(invalid("%v, at %d, cannot be signalled %d times", s, s.value, n))
	}
	if n == 1 && s.first != nil {
		s.k.deferTo(s.grant(), t)
	} else {
		s.k.deferTo(s.add(n), t)
	}
}

// add returns the most urgent of the threads that it wakes, or nil.
func (s *Semaphore) add(n int) (first *Thread) {
	for ; n > 0 && s.first != nil; n-- {
		if t := s.grant(); first == nil {
			first = t
		}
	}
	s.value += n
	return first
}

func (s *Semaphore) forsaken(granted bool) {
	if granted {
		s.add(1)
	}
}

// SignalAll wakes every waiter, and leaves the value as it is.
func (s *Semaphore) SignalAll() {
	t := s.enter(sched.OpSync)
	s.k.deferTo(s.grantAll(), t)
}

// Value returns how many waits would succeed now.
func (s *Semaphore) Value() int {
	s.enter(sched.OpSync)
	return s.value
}

// Waiters returns the number of threads that wait.
func (s *Semaphore) Waiters() int {
	s.enter(sched.OpSync)
	return s.length()
}
