package bthreads

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/goroutine"
)

// SpinLock is a lock whose waiters stay ready, and yield until it is free. As on
// any single processor, a waiter more urgent than the holder spins for ever
// under strict priorities, and a cycle of spin locks is a livelock and not a
// deadlock. It is a [sync.Locker].
type SpinLock struct {
	object
	hold hold
}

// NewSpinLock returns an unlocked spin lock.
func (k *Kernel) NewSpinLock(name string) *SpinLock {
	l := &SpinLock{object: k.newObject("spin lock", name)}
	l.hold.lock = &l.object
	return l
}

// Lock takes the lock. It panics with [ErrSelfWait] if the caller holds it.
func (l *SpinLock) Lock() { must(l.Acquire()) }

// Acquire is Lock that returns an error instead of panicking.
func (l *SpinLock) Acquire() error {
	t := l.enter(sched.OpLock)
	if l.hold.owner == t {
		return t.cannot("lock", l, ErrSelfWait)
	}
	for !l.hold.tryTake(t) {
		t.yield()
	}
	return nil
}

// TryLock takes the lock if it is free, and reports whether it did.
func (l *SpinLock) TryLock() bool { return l.hold.tryTake(l.enter(sched.OpLock)) }

// Unlock releases the lock. It panics unless the caller holds it.
func (l *SpinLock) Unlock() { must(l.Release()) }

// Release is Unlock that returns [ErrNotHeld] instead of panicking.
func (l *SpinLock) Release() error {
	t := l.enter(sched.OpUnlock)
	if l.hold.owner != t {
		return t.cannot("unlock", l, ErrNotHeld)
	}
	l.hold.drop()
	return nil
}

func (l *SpinLock) busy() bool { return l.object.busy() || l.hold.owner != nil }

func (h *hold) tryTake(t *Thread) bool {
	if h.owner != nil {
		return false
	}
	h.take(t)
	goroutine.Callers(&h.callers)
	t.k.announce(h)
	return true
}

// WaitLock is the plainest lock whose waiters block. Like a [sync.Mutex], and
// unlike a [Mutex], any thread may release it. It is a [sync.Locker].
type WaitLock struct {
	object
	hold hold
}

// NewWaitLock returns an unlocked wait lock.
func (k *Kernel) NewWaitLock(name string) *WaitLock {
	l := &WaitLock{object: k.newObject("wait lock", name)}
	l.hold.lock = &l.object
	return l
}

// Lock takes the lock, and waits if it must.
func (l *WaitLock) Lock() {
	t := l.enter(sched.OpLock)
	if l.hold.tryTake(t) {
		return
	}
	_ = t.wait(l, event.WaitMutex, Forever) // only a grant ends it
	if l.hold.owner == t {
		goroutine.Callers(&l.hold.callers)
		l.k.announce(&l.hold)
	}
}

// TryLock takes the lock if it is free, and reports whether it did.
func (l *WaitLock) TryLock() bool { return l.hold.tryTake(l.enter(sched.OpLock)) }

// Unlock releases the lock. It panics if no thread holds it.
func (l *WaitLock) Unlock() {
	t := l.enter(sched.OpUnlock)
	if l.hold.owner == nil {
		panic(t.cannot("unlock", l, ErrNotHeld))
	}
	l.k.deferTo(l.handOver(), t)
}

func (l *WaitLock) handOver() *Thread {
	l.hold.drop()
	next := l.grant()
	if next != nil {
		l.hold.take(next)
	}
	return next
}

func (l *WaitLock) forsaken(granted bool) {
	if granted && l.hold.owner != nil {
		l.handOver()
	}
}
