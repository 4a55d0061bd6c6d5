package bthreads

import (
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/goroutine"
)

// RWMutex is a lock for one writer or many readers. Waiters are served by
// priority and then in order of arrival, so neither side starves. A thread that
// holds it for reading may do so again, even while a writer waits. Any other
// second taking fails with [ErrSelfWait].
type RWMutex struct {
	object
	holders int
	writing bool
	spare   *hold // a list of holds to use again
}

// NewRWMutex returns an unlocked read/write lock.
func (k *Kernel) NewRWMutex(name string) *RWMutex {
	return &RWMutex{object: k.newObject("read/write lock", name)}
}

// Lock takes the lock for writing.
func (m *RWMutex) Lock() { must(m.acquire(false, Forever)) }

// RLock takes the lock for reading.
func (m *RWMutex) RLock() { must(m.acquire(true, Forever)) }

// TryLock takes the lock for writing if that needs no wait.
func (m *RWMutex) TryLock() bool { return m.acquire(false, 0) == nil }

// TryRLock takes the lock for reading if that needs no wait.
func (m *RWMutex) TryRLock() bool { return m.acquire(true, 0) == nil }

// Acquire is Lock with a timeout, and with errors in place of panics.
func (m *RWMutex) Acquire(timeout time.Duration) error { return m.acquire(false, timeout) }

// AcquireRead is RLock with a timeout, and with errors in place of panics.
func (m *RWMutex) AcquireRead(timeout time.Duration) error { return m.acquire(true, timeout) }

func (m *RWMutex) acquire(shared bool, timeout time.Duration) error {
	t := m.enter(sched.OpLock)
	if h := t.holding(&m.object); h != nil {
		if !shared || !h.shared {
			return t.cannot("lock", m, ErrSelfWait)
		}
		h.depth++
		return nil
	}
	why := event.WaitWriteLock
	if shared {
		why = event.WaitReadLock
	}
	if m.admits(shared) && (m.first == nil || t.core.Priority > m.first.thread.core.Priority) {
		m.admit(t, shared)
	} else if err := t.wait(m, why, timeout); err != nil {
		return err
	}
	if h := t.holding(&m.object); h != nil {
		goroutine.Callers(&h.callers)
		m.k.announce(h)
	}
	return nil
}

func (m *RWMutex) admits(shared bool) bool { return m.holders == 0 || shared && !m.writing }

func (m *RWMutex) admit(t *Thread, shared bool) {
	h := m.spare
	if h == nil {
		h = &hold{lock: &m.object}
	}
	m.spare, h.shared = h.older, shared
	h.take(t)
	m.holders++
	m.writing = !shared
}

// admitWaiters returns the most urgent of the threads that it wakes, or nil.
func (m *RWMutex) admitWaiters() (first *Thread) {
	for m.first != nil && m.admits(m.first.why == event.WaitReadLock) {
		m.admit(m.first.thread, m.first.why == event.WaitReadLock)
		if t := m.grant(); first == nil {
			first = t
		}
	}
	return first
}

// forsaken gives back a grant on the waiter's own stack, so that is the caller.
func (m *RWMutex) forsaken(granted bool) {
	if granted {
		m.giveUp(m.k.self(m).holding(&m.object))
	}
	m.admitWaiters()
}

func (m *RWMutex) giveUp(h *hold) {
	h.drop()
	m.spare, h.older = h, m.spare
	m.holders--
}

// Unlock releases the lock. It panics unless the caller holds it for writing.
func (m *RWMutex) Unlock() { must(m.release("unlock", false, true)) }

// RUnlock releases the lock. It panics unless the caller holds it for reading.
func (m *RWMutex) RUnlock() { must(m.release("read-unlock", true, false)) }

// Release releases the lock however the caller holds it, or returns
// [ErrNotHeld].
func (m *RWMutex) Release() error { return m.release("unlock", true, true) }

func (m *RWMutex) release(verb string, reader, writer bool) error {
	t := m.enter(sched.OpUnlock)
	switch h := t.holding(&m.object); {
	case h == nil || h.shared && !reader || !h.shared && !writer:
		return t.cannot(verb, m, ErrNotHeld)
	case h.depth > 0:
		h.depth--
	default:
		m.giveUp(h)
		m.k.deferTo(m.admitWaiters(), t)
	}
	return nil
}

func (m *RWMutex) busy() bool { return m.object.busy() || m.holders > 0 }
