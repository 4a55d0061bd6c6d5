package posixapi

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/bridge"
)

// slot holds an object of bthreads from its initialisation to its destruction.
type slot[T any] struct {
	object    *T
	destroyed bool
}

// get returns the object, or nil. If create is not nil, it stands in for a static
// initialiser.
func (s *slot[T]) get(create func(name string) *T) *T {
	if s.object == nil && !s.destroyed && create != nil {
		s.object = create("")
	}
	return s.object
}

// use calls f with the object. The calls that wait for a lock do without it, so
// that their callers are among the few frames that a report has for a hold.
func (s *slot[T]) use(create func(name string) *T, f func(*T) Errno) Errno {
	if s.get(create) == nil {
		return unix.EINVAL
	}
	return f(s.object)
}

func (s *slot[T]) destroy(k *bthreads.Kernel) Errno {
	switch {
	case s.destroyed:
		return unix.EINVAL
	case s.object != nil && bridge.Of(k).Busy(s.object):
		return unix.EBUSY
	}
	*s = slot[T]{destroyed: true}
	return 0
}

// Mutex is pthread_mutex_t.
type Mutex struct{ slot slot[bthreads.Mutex] }

// MutexType says what happens when the holder locks a mutex again.
type MutexType int

// PTHREAD_MUTEX_NORMAL and the rest.
const (
	MutexNormal MutexType = iota
	MutexRecursive
	MutexErrorcheck
)

// MutexAttr sets up a mutex.
type MutexAttr struct {
	Name        string
	Type        MutexType
	PrioInherit bool
}

// PthreadMutexInit sets up a mutex. attr may be nil.
func PthreadMutexInit(k *bthreads.Kernel, m *Mutex, attr *MutexAttr) Errno {
	if attr == nil {
		attr = new(MutexAttr)
	}
	var options bthreads.MutexOption
	switch attr.Type {
	case MutexNormal:
	case MutexRecursive:
		options = bthreads.Recursive
	case MutexErrorcheck:
		options = bthreads.ErrorChecking
	default:
		return unix.EINVAL
	}
	if attr.PrioInherit {
		options |= bthreads.Inherit
	}
	m.slot = slot[bthreads.Mutex]{object: k.NewMutex(attr.Name, options)}
	return 0
}

func (m *Mutex) use(k *bthreads.Kernel, f func(*bthreads.Mutex) Errno) Errno {
	return m.slot.use(func(name string) *bthreads.Mutex { return k.NewMutex(name) }, f)
}

// PthreadMutexDestroy ends a mutex, or fails with EBUSY if it is held.
func PthreadMutexDestroy(k *bthreads.Kernel, m *Mutex) Errno { return m.slot.destroy(k) }

// PthreadMutexLock takes a mutex.
func PthreadMutexLock(k *bthreads.Kernel, m *Mutex) Errno {
	if errno := m.use(k, func(*bthreads.Mutex) Errno { return 0 }); errno != 0 {
		return errno
	}
	return errnoOf(m.slot.object.Acquire(bthreads.Forever))
}

// PthreadMutexTrylock takes a mutex, or fails with EBUSY.
func PthreadMutexTrylock(k *bthreads.Kernel, m *Mutex) Errno {
	return m.use(k, func(m *bthreads.Mutex) Errno { return unless(m.TryLock(), unix.EBUSY) })
}

// PthreadMutexTimedlock takes a mutex, or fails with ETIMEDOUT. Like every
// deadline here, this one is on the clock of [bthreads.Kernel.Now].
func PthreadMutexTimedlock(k *bthreads.Kernel, m *Mutex, deadline time.Time) Errno {
	return m.use(k, func(m *bthreads.Mutex) Errno { return errnoOf(m.Acquire(until(k, deadline))) })
}

// PthreadMutexUnlock releases a mutex, or fails with EPERM.
func PthreadMutexUnlock(k *bthreads.Kernel, m *Mutex) Errno {
	return m.use(k, func(m *bthreads.Mutex) Errno { return errnoOf(m.Release()) })
}

// Cond is pthread_cond_t.
type Cond struct{ slot slot[bthreads.Cond] }

// PthreadCondInit sets up a condition, with a name for reports.
func PthreadCondInit(k *bthreads.Kernel, c *Cond, name string) Errno {
	c.slot = slot[bthreads.Cond]{object: k.NewCond(name)}
	return 0
}

// PthreadCondDestroy ends a condition, or fails with EBUSY if a thread waits.
func PthreadCondDestroy(k *bthreads.Kernel, c *Cond) Errno { return c.slot.destroy(k) }

// PthreadCondWait releases m, waits for a signal, and takes m again.
func PthreadCondWait(k *bthreads.Kernel, c *Cond, m *Mutex) Errno {
	return c.wait(k, m, bthreads.Forever)
}

// PthreadCondTimedwait is PthreadCondWait that can fail with ETIMEDOUT.
func PthreadCondTimedwait(k *bthreads.Kernel, c *Cond, m *Mutex, deadline time.Time) Errno {
	return c.wait(k, m, until(k, deadline))
}

func (c *Cond) wait(k *bthreads.Kernel, m *Mutex, timeout time.Duration) Errno {
	return c.slot.use(k.NewCond, func(c *bthreads.Cond) Errno {
		return m.use(k, func(m *bthreads.Mutex) Errno { return errnoOf(c.WaitTimeout(m, timeout)) })
	})
}

// PthreadCondSignal wakes one waiter.
func PthreadCondSignal(k *bthreads.Kernel, c *Cond) Errno {
	return c.slot.use(k.NewCond, func(c *bthreads.Cond) Errno { c.Signal(); return 0 })
}

// PthreadCondBroadcast wakes every waiter.
func PthreadCondBroadcast(k *bthreads.Kernel, c *Cond) Errno {
	return c.slot.use(k.NewCond, func(c *bthreads.Cond) Errno { c.Broadcast(); return 0 })
}
