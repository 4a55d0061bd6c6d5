package bthreads

import (
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/goroutine"
)

// Mutex is a lock that belongs to the thread which took it. It is a
// [sync.Locker]. Unlocking hands it to the most urgent waiter, and among equals
// to the one that has waited longest.
type Mutex struct {
	object
	hold hold
	kind MutexOption
}

// MutexOption changes how a mutex behaves. With none, a thread that takes it
// twice waits for itself.
type MutexOption uint8

const (
	// Recursive lets the holder take the mutex again. It must release it as
	// often.
	Recursive MutexOption = 1 << iota
	// ErrorChecking makes taking it again fail with [ErrSelfWait].
	ErrorChecking
	// Inherit has the holder run at the priority of its most urgent waiter,
	// through any chain of such mutexes.
	Inherit
)

// NewMutex returns an unlocked mutex. Its name, which may be empty, is for
// reports and scripts.
func (k *Kernel) NewMutex(name string, options ...MutexOption) *Mutex {
	m := &Mutex{object: k.newObject("mutex", name)}
	for _, o := range options {
		m.kind |= o
	}
	if m.kind&Recursive != 0 && m.kind&ErrorChecking != 0 {
		panic(invalid("%v cannot be both recursive and error-checking", m))
	}
	m.hold.lock, m.hold.inherits = &m.object, m.kind&Inherit != 0
	return m
}

// Lock takes the mutex, and waits if it must.
func (m *Mutex) Lock() {
	var t *Thread
	if m.enteredQuickly() {
		t = m.k.running
	} else {
		t = m.enter(sched.OpLock)
	}
	if m.hold.owner != nil {
		must(m.contend(t, Forever))
	} else {
		m.hold.take(t)
	}
	if m.hold.depth == 0 {
		goroutine.Callers(&m.hold.callers)
		m.k.announce(&m.hold)
	}
}

// TryLock takes the mutex if that needs no wait, and reports whether it did.
func (m *Mutex) TryLock() bool { return m.Acquire(0) == nil }

// Acquire is Lock with a timeout, and with errors in place of panics.
func (m *Mutex) Acquire(timeout time.Duration) error {
	t := m.enter(sched.OpLock)
	if m.hold.owner == nil {
		m.hold.take(t)
	} else if err := m.contend(t, timeout); err != nil {
		return err
	}
	if m.hold.depth == 0 {
		goroutine.Callers(&m.hold.callers)
		m.k.announce(&m.hold)
	}
	return nil
}

// contend takes a mutex that is held.
func (m *Mutex) contend(t *Thread, timeout time.Duration) error {
	switch own := m.hold.owner == t; {
	case own && m.kind&Recursive != 0:
		m.hold.depth++
		return nil
	case own && m.kind&ErrorChecking != 0:
		return t.cannot("lock", m, ErrSelfWait)
	case timeout <= 0:
		return ErrTimeout
	}
	w := t.enqueue(m, event.WaitMutex)
	m.lendPriority()
	return t.unlessCanceled(t.await(w, timeout, false))
}

func (m *Mutex) lendPriority() {
	if m.hold.inherits {
		m.hold.owner.reprioritize()
	}
}

func (m *Mutex) forsaken(granted bool) {
	if granted {
		m.handOver()
	} else {
		m.lendPriority()
	}
}

// Unlock releases the mutex. It panics unless the caller holds it.
func (m *Mutex) Unlock() {
	// The common case is spelled out, since each call would cost a tenth of the whole.
	h, t := &m.hold, m.hold.owner
	if t != nil && t == m.k.running && t.held == h && h.depth == 0 && m.first == nil && !m.k.watched && m.enteredQuickly() {
		t.held, h.owner = h.older, nil
		return
	}
	must(m.Release())
}

// Release is Unlock that returns [ErrNotHeld] instead of panicking.
func (m *Mutex) Release() error {
	t := m.enter(sched.OpUnlock)
	switch {
	case m.hold.owner != t:
		return t.cannot("unlock", m, ErrNotHeld)
	case m.hold.depth > 0:
		m.hold.depth--
	case m.first == nil:
		m.hold.drop()
	default:
		m.k.deferTo(m.handOver(), t)
	}
	return nil
}

// handOver takes the mutex from its owner, and returns the next one, or nil.
func (m *Mutex) handOver() *Thread {
	last := m.hold.owner
	m.hold.drop()
	next := m.grant()
	if next != nil {
		m.hold.take(next)
	}
	if m.hold.inherits {
		last.reprioritize()
		next.reprioritize()
	}
	return next
}

func (m *Mutex) busy() bool { return m.object.busy() || m.hold.owner != nil }

// Owner returns the thread that holds the mutex, or nil.
func (m *Mutex) Owner() *Thread {
	m.enter(sched.OpLock)
	return m.hold.owner
}
