package shm

import (
	"math"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
)

// Semaphore is a counting semaphore for the threads of all processes. It must lie in
// the segment, and starts at 0.
type Semaphore struct {
	_       noCopy
	value   int // 0 while any thread waits
	waiters queue
}

// Wait takes one from the value, and waits while that is 0.
func (s *Semaphore) Wait() {
	p := groupOf(s)
	if t := p.enter(sched.OpSync); s.take() {
		p.leave(t)
	} else {
		p.wait(t, &s.waiters, event.WaitSemaphore, nil)
	}
}

// TryWait takes one if that needs no wait, and reports whether it did.
func (s *Semaphore) TryWait() bool {
	p := groupOf(s)
	t := p.enter(sched.OpSync)
	taken := s.take()
	p.leave(t)
	return taken
}

func (s *Semaphore) take() bool {
	if s.value == 0 {
		return false
	}
	s.value--
	return true
}

// Signal wakes the most urgent waiter or, if there is none, adds one.
func (s *Semaphore) Signal() { s.SignalN(1) }

// SignalN is n signals in one step. It panics if n is negative, or if the value would
// overflow.
func (s *Semaphore) SignalN(n int) {
	p := groupOf(s)
	t := p.enter(sched.OpSync)
	if n < 0 || n > math.MaxInt-s.value {
		p.refuse(invalid("a semaphore at %d cannot be signalled %d times", s.value, n))
	}
	for n > 0 && p.wake(&s.waiters) != nil {
		n--
	}
	s.value += n
	p.leave(t)
}

// SignalAll wakes every waiter, and leaves the value as it is.
func (s *Semaphore) SignalAll() { groupOf(s).broadcast(&s.waiters) }

// Waiters returns the number of threads that wait.
func (s *Semaphore) Waiters() int {
	p := groupOf(s)
	t := p.enter(sched.OpSync)
	n := s.waiters.length
	p.leave(t)
	return n
}
