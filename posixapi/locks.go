package posixapi

import (
	"math"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/bridge"
)

// RWLock is pthread_rwlock_t.
type RWLock struct{ slot slot[bthreads.RWMutex] }

// PthreadRwlockInit sets up a read/write lock, with a name for reports.
func PthreadRwlockInit(k *bthreads.Kernel, l *RWLock, name string) Errno {
	l.slot = slot[bthreads.RWMutex]{object: k.NewRWMutex(name)}
	return 0
}

// PthreadRwlockDestroy ends a lock, or fails with EBUSY if it is held.
func PthreadRwlockDestroy(k *bthreads.Kernel, l *RWLock) Errno { return l.slot.destroy(k) }

// PthreadRwlockRdlock takes a lock for reading.
func PthreadRwlockRdlock(k *bthreads.Kernel, l *RWLock) Errno {
	if l.slot.get(k.NewRWMutex) == nil {
		return unix.EINVAL
	}
	return errnoOf(l.slot.object.AcquireRead(bthreads.Forever))
}

// PthreadRwlockWrlock takes a lock for writing.
func PthreadRwlockWrlock(k *bthreads.Kernel, l *RWLock) Errno {
	if l.slot.get(k.NewRWMutex) == nil {
		return unix.EINVAL
	}
	return errnoOf(l.slot.object.Acquire(bthreads.Forever))
}

// PthreadRwlockTryrdlock takes a lock for reading, or fails with EBUSY.
func PthreadRwlockTryrdlock(k *bthreads.Kernel, l *RWLock) Errno {
	return l.slot.use(k.NewRWMutex, func(l *bthreads.RWMutex) Errno { return unless(l.TryRLock(), unix.EBUSY) })
}

// PthreadRwlockTrywrlock takes a lock for writing, or fails with EBUSY.
func PthreadRwlockTrywrlock(k *bthreads.Kernel, l *RWLock) Errno {
	return l.slot.use(k.NewRWMutex, func(l *bthreads.RWMutex) Errno { return unless(l.TryLock(), unix.EBUSY) })
}

// PthreadRwlockTimedrdlock takes a lock for reading, or fails with ETIMEDOUT.
func PthreadRwlockTimedrdlock(k *bthreads.Kernel, l *RWLock, deadline time.Time) Errno {
	return l.slot.use(k.NewRWMutex, func(l *bthreads.RWMutex) Errno { return errnoOf(l.AcquireRead(until(k, deadline))) })
}

// PthreadRwlockTimedwrlock takes a lock for writing, or fails with ETIMEDOUT.
func PthreadRwlockTimedwrlock(k *bthreads.Kernel, l *RWLock, deadline time.Time) Errno {
	return l.slot.use(k.NewRWMutex, func(l *bthreads.RWMutex) Errno { return errnoOf(l.Acquire(until(k, deadline))) })
}

// PthreadRwlockUnlock releases a lock, or fails with EPERM.
func PthreadRwlockUnlock(k *bthreads.Kernel, l *RWLock) Errno {
	return l.slot.use(k.NewRWMutex, func(l *bthreads.RWMutex) Errno { return errnoOf(l.Release()) })
}

// Spinlock is pthread_spinlock_t.
type Spinlock struct{ slot slot[bthreads.SpinLock] }

// PthreadSpinInit sets up a spin lock, with a name for reports.
func PthreadSpinInit(k *bthreads.Kernel, l *Spinlock, name string) Errno {
	l.slot = slot[bthreads.SpinLock]{object: k.NewSpinLock(name)}
	return 0
}

// PthreadSpinDestroy ends a spin lock, or fails with EBUSY if it is held.
func PthreadSpinDestroy(k *bthreads.Kernel, l *Spinlock) Errno { return l.slot.destroy(k) }

// PthreadSpinLock takes a spin lock, or fails with EDEADLK.
func PthreadSpinLock(_ *bthreads.Kernel, l *Spinlock) Errno {
	return l.slot.use(nil, func(l *bthreads.SpinLock) Errno { return errnoOf(l.Acquire()) })
}

// PthreadSpinTrylock takes a spin lock, or fails with EBUSY.
func PthreadSpinTrylock(_ *bthreads.Kernel, l *Spinlock) Errno {
	return l.slot.use(nil, func(l *bthreads.SpinLock) Errno { return unless(l.TryLock(), unix.EBUSY) })
}

// PthreadSpinUnlock releases a spin lock, or fails with EPERM.
func PthreadSpinUnlock(_ *bthreads.Kernel, l *Spinlock) Errno {
	return l.slot.use(nil, func(l *bthreads.SpinLock) Errno { return errnoOf(l.Release()) })
}

// Barrier is pthread_barrier_t.
type Barrier struct{ slot slot[bthreads.Barrier] }

// PthreadBarrierInit sets up a barrier for count threads.
func PthreadBarrierInit(k *bthreads.Kernel, b *Barrier, name string, count int) Errno {
	if count < 1 {
		return unix.EINVAL
	}
	b.slot = slot[bthreads.Barrier]{object: k.NewBarrier(name, count)}
	return 0
}

// PthreadBarrierDestroy ends a barrier, or fails with EBUSY if a thread waits.
func PthreadBarrierDestroy(k *bthreads.Kernel, b *Barrier) Errno { return b.slot.destroy(k) }

// PthreadBarrierWait waits for the other threads. serial is true for the one to
// which C returns PTHREAD_BARRIER_SERIAL_THREAD.
func PthreadBarrierWait(_ *bthreads.Kernel, b *Barrier) (serial bool, errno Errno) {
	errno = b.slot.use(nil, func(b *bthreads.Barrier) Errno { serial = b.Wait(); return 0 })
	return serial, errno
}

// Sem is sem_t.
type Sem struct{ slot slot[bthreads.Semaphore] }

// SemValueMax is the highest value of a semaphore.
const SemValueMax = math.MaxInt32

// SemInit sets up a semaphore, with a name for reports.
func SemInit(k *bthreads.Kernel, s *Sem, name string, value int) Errno {
	if value < 0 || value > SemValueMax {
		return unix.EINVAL
	}
	s.slot = slot[bthreads.Semaphore]{object: k.NewSemaphore(name, value)}
	return 0
}

// SemDestroy ends a semaphore, or fails with EBUSY if a thread waits.
func SemDestroy(k *bthreads.Kernel, s *Sem) Errno { return s.slot.destroy(k) }

// SemWait takes one from a semaphore, or fails with EINTR.
func SemWait(k *bthreads.Kernel, s *Sem) Errno { return s.wait(k, bthreads.Forever) }

// SemTimedwait is SemWait that can fail with ETIMEDOUT.
func SemTimedwait(k *bthreads.Kernel, s *Sem, deadline time.Time) Errno {
	return s.wait(k, until(k, deadline))
}

func (s *Sem) wait(k *bthreads.Kernel, timeout time.Duration) Errno {
	return s.slot.use(nil, func(s *bthreads.Semaphore) Errno {
		return errnoOf(bridge.Of(k).Interruptible(true, func() error { return s.WaitTimeout(timeout) }))
	})
}

// SemTrywait takes one from a semaphore, or fails with EAGAIN.
func SemTrywait(_ *bthreads.Kernel, s *Sem) Errno {
	return s.slot.use(nil, func(s *bthreads.Semaphore) Errno { return unless(s.TryWait(), unix.EAGAIN) })
}

// SemPost wakes a waiter or adds one, or fails with EOVERFLOW.
func SemPost(_ *bthreads.Kernel, s *Sem) Errno {
	return s.slot.use(nil, func(s *bthreads.Semaphore) Errno {
		if s.Value() >= SemValueMax {
			return unix.EOVERFLOW
		}
		s.Signal()
		return 0
	})
}

// SemGetvalue returns the value, which is 0 while threads wait.
func SemGetvalue(_ *bthreads.Kernel, s *Sem) (value int, errno Errno) {
	errno = s.slot.use(nil, func(s *bthreads.Semaphore) Errno { value = s.Value(); return 0 })
	return value, errno
}
