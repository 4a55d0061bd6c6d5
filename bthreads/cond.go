package bthreads

import (
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
)

// Cond is a condition variable. It has no spurious wake-ups, but another thread
// may take the mutex before the woken one does, so wait in a loop.
type Cond struct{ object }

// NewCond returns a condition variable.
func (k *Kernel) NewCond(name string) *Cond { return &Cond{k.newObject("condition", name)} }

// Wait releases m, waits for a signal, and takes m again. A recursive mutex is
// released wholly, and taken as often as before. Wait panics unless the caller
// holds m. It is a cancellation point, and a cancelled thread holds m again
// when its clean-up handlers and deferred functions run.
func (c *Cond) Wait(m *Mutex) { must(c.WaitTimeout(m, Forever)) }

// WaitTimeout is Wait with a timeout, and with errors in place of panics. The
// caller holds m after [ErrTimeout] too.
func (c *Cond) WaitTimeout(m *Mutex, timeout time.Duration) error {
	t := c.enter(sched.OpOther) // it acts on two objects
	if m.hold.owner != t {
		return t.cannot("wait on "+c.String()+" with", m, ErrNotHeld)
	}
	t.testCancel()
	return t.unlessCanceled(c.wait(t, m, timeout))
}

func (c *Cond) wait(t *Thread, m *Mutex, timeout time.Duration) error {
	defer m.restore(t, m.hold.depth, m.hold.callers)
	m.hold.depth = 0
	m.handOver()
	return t.await(t.enqueue(c, event.WaitCond), timeout, true)
}

// restore takes m again after a wait, and cannot be cancelled.
func (m *Mutex) restore(t *Thread, depth int, callers [3]uintptr) {
	if m.k.over {
		return
	}
	if m.hold.owner == nil {
		m.hold.take(t)
	} else {
		disabled := t.flags & cancelDisabled
		t.flags |= cancelDisabled
		_ = m.contend(t, Forever) // another thread holds it, and nothing else ends the wait
		if t.flags = t.flags&^cancelDisabled | disabled; t.mustCancel(false) {
			t.poke()
		}
	}
	m.hold.depth, m.hold.callers = depth, callers
	m.k.announce(&m.hold)
}

func (c *Cond) forsaken(granted bool) {
	if granted {
		c.grant()
	}
}

// Signal wakes the most urgent waiter, if there is one.
func (c *Cond) Signal() {
	t := c.enter(sched.OpSync)
	c.k.deferTo(c.grant(), t)
}

// Broadcast wakes every waiter.
func (c *Cond) Broadcast() {
	t := c.enter(sched.OpSync)
	c.k.deferTo(c.grantAll(), t)
}
