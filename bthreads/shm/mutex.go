package shm

import (
	"fmt"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
)

// Mutex is a lock for the threads of all processes. It must lie in the segment, where
// its zero value is ready for use. Unlock hands it to the most urgent waiter.
type Mutex struct {
	owner   int // a thread's number, or 0
	waiters queue
}

// Lock takes the mutex. It panics with [bthreads.ErrSelfWait] if the caller has it.
func (m *Mutex) Lock() {
	p := groupOf(m)
	switch t := p.enter(sched.OpLock); m.owner {
	case 0:
		m.owner = t.id
		p.leave(t)
	case t.id:
		p.refuse(p.cannot(t, "lock a mutex", bthreads.ErrSelfWait))
	default:
		p.wait(t, &m.waiters, event.WaitMutex, &m.owner)
	}
}

// TryLock takes the mutex if it is free, and reports whether it was.
func (m *Mutex) TryLock() bool {
	p := groupOf(m)
	t := p.enter(sched.OpLock)
	free := m.owner == 0
	if free {
		m.owner = t.id
	}
	p.leave(t)
	return free
}

// Unlock releases the mutex. It panics with [bthreads.ErrNotHeld] unless the caller has it.
func (m *Mutex) Unlock() {
	p := groupOf(m)
	t := p.enter(sched.OpUnlock)
	m.release(p, t)
	p.leave(t)
}

func (m *Mutex) release(p *Process, t *thread) {
	if m.owner != t.id {
		p.refuse(p.cannot(t, "unlock a mutex", bthreads.ErrNotHeld))
	}
	m.owner = p.handOver(&m.waiters)
}

// handOver wakes the first waiter, and returns its number or 0.
func (h *header) handOver(q *queue) int {
	if t := h.wake(q); t != nil {
		return t.id
	}
	return 0
}

func (p *Process) cannot(t *thread, what string, why error) error {
	return fmt.Errorf("shm: %s cannot %s: %w", p.describe(t), what, why)
}

// Cond is a condition variable for the threads of all processes. It must lie in the
// segment, where its zero value is ready for use.
type Cond struct {
	_       noCopy
	waiters queue
}

// noCopy has go vet report a copy.
type noCopy struct{}

func (*noCopy) Lock()   {}
func (*noCopy) Unlock() {}

// Wait releases m, waits for a signal, and takes m again. The caller must have m.
func (c *Cond) Wait(m *Mutex) {
	p := groupOf(c)
	if groupOf(m) != p {
		panic(invalid("a condition and its mutex must be in the same group"))
	}
	t := p.enter(sched.OpSync)
	m.release(p, t)
	p.wait(t, &c.waiters, event.WaitCond, nil)
	m.Lock()
}

// Signal wakes the most urgent waiter, if there is one.
func (c *Cond) Signal() {
	p := groupOf(c)
	t := p.enter(sched.OpSync)
	p.wake(&c.waiters)
	p.leave(t)
}

// Broadcast wakes every waiter.
func (c *Cond) Broadcast() { groupOf(c).broadcast(&c.waiters) }

func (p *Process) broadcast(q *queue) {
	t := p.enter(sched.OpSync)
	p.wakeAll(q)
	p.leave(t)
}
