package posixapi

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/bridge"
)

// Pthread is a thread. Compare two with ==.
type Pthread = *bthreads.Thread

// Attr sets up a thread. There is no stack size, since Go's stacks grow.
type Attr struct {
	Name     string
	Detached bool
	// Priority is used if ExplicitSched is set. Otherwise the maker's is.
	Priority      int
	ExplicitSched bool
}

// Canceled is the result of a thread that was cancelled: PTHREAD_CANCELED.
var Canceled any = bthreads.ErrCanceled

// joinState is what POSIX knows of a thread and bthreads does not.
type joinState struct {
	result          any
	joining, joined bool
}

func stateOf(k *bthreads.Kernel, t Pthread) *joinState {
	slot := bridge.Of(k).Attachment(t)
	if *slot == nil {
		*slot = new(joinState)
	}
	return (*slot).(*joinState)
}

// PthreadCreate makes a thread that calls start(arg). attr may be nil. It fails
// with EAGAIN at the limit of [bthreads.MaxThreads].
func PthreadCreate(k *bthreads.Kernel, attr *Attr, start func(arg any) any, arg any) (Pthread, Errno) {
	if start == nil {
		return nil, unix.EINVAL
	}
	var options []bthreads.ThreadOption
	if attr != nil {
		options = append(options, bthreads.Name(attr.Name))
		if attr.Detached {
			options = append(options, bthreads.Detached())
		}
		if attr.ExplicitSched {
			options = append(options, bthreads.Priority(attr.Priority))
		}
	}
	h, err := bthreads.TrySpawn(k, func() (none struct{}) {
		result := start(arg)
		stateOf(k, k.Self()).result = result
		return none
	}, options...)
	if err != nil {
		return nil, errnoOf(err)
	}
	return h.Thread, 0
}

// PthreadJoin waits for t and returns its result, which is [Canceled] if it was
// cancelled. If t panicked, the caller panics with the [bthreads.PanicError]. A
// thread can be joined once.
func PthreadJoin(k *bthreads.Kernel, t Pthread) (any, Errno) {
	if t == nil {
		return nil, unix.ESRCH
	}
	s := stateOf(k, t)
	switch {
	case t == k.Self():
		return nil, unix.EDEADLK
	case s.joined:
		return nil, unix.ESRCH
	case s.joining:
		return nil, unix.EINVAL
	}
	s.joining = true
	defer func() { s.joining = false }()
	err := t.Join()
	if _, panicked := err.(*bthreads.PanicError); panicked {
		s.joined = true
		panic(err)
	}
	if err == bthreads.ErrCanceled {
		s.result = Canceled
	} else if err != nil {
		return nil, errnoOf(err)
	}
	s.joined = true
	return s.result, 0
}

// onThread acts on a thread. As in POSIX, one that has ended is still there
// until it is joined.
func onThread(k *bthreads.Kernel, t Pthread, act func() error) Errno {
	if t == nil || stateOf(k, t).joined {
		return unix.ESRCH
	}
	if err := act(); !errors.Is(err, bthreads.ErrEnded) {
		return errnoOf(err)
	}
	return 0
}

// PthreadDetach makes t impossible to join.
func PthreadDetach(k *bthreads.Kernel, t Pthread) Errno { return onThread(k, t, t.Detach) }

// PthreadExit ends the calling thread with a result.
func PthreadExit(k *bthreads.Kernel, result any) {
	stateOf(k, k.Self()).result = result
	k.Exit()
}

// PthreadSelf returns the calling thread.
func PthreadSelf(k *bthreads.Kernel) Pthread { return k.Self() }

// PthreadSetschedprio sets the priority of t.
func PthreadSetschedprio(k *bthreads.Kernel, t Pthread, priority int) Errno {
	return onThread(k, t, func() error { return t.SetPriority(priority) })
}

type concurrencyKey struct{}

func concurrency(k *bthreads.Kernel) *int {
	return bridge.Of(k).Local(concurrencyKey{}, func() any { return new(int) }).(*int)
}

// PthreadSetconcurrency keeps a hint for [PthreadGetconcurrency], and changes
// nothing else: a kernel runs one thread at a time.
func PthreadSetconcurrency(k *bthreads.Kernel, level int) Errno {
	if level < 0 {
		return unix.EINVAL
	}
	*concurrency(k) = level
	return 0
}

// PthreadGetconcurrency returns the last level that was set, or 0.
func PthreadGetconcurrency(k *bthreads.Kernel) int { return *concurrency(k) }

// SchedYield offers the processor to other threads.
func SchedYield(k *bthreads.Kernel) { k.Yield() }

// Sleep blocks the caller for d. After a signal's handler it returns the time
// that is left, and EINTR.
func Sleep(k *bthreads.Kernel, d time.Duration) (left time.Duration, errno Errno) {
	if d < 0 {
		return 0, unix.EINVAL
	}
	inside, start := bridge.Of(k), k.Now()
	if err := inside.Interruptible(false, func() error { return inside.Sleep(d) }); err != nil {
		return max(d-k.Now().Sub(start), 0), errnoOf(err)
	}
	return 0, 0
}

// PthreadCancel asks t to end.
func PthreadCancel(k *bthreads.Kernel, t Pthread) Errno { return onThread(k, t, t.Cancel) }

// CancelState says whether a thread acts on cancellation.
type CancelState int

// CancelType says where a thread acts on cancellation.
type CancelType int

// PTHREAD_CANCEL_ENABLE and the rest. A thread starts enabled and deferred.
const (
	CancelEnable       CancelState = 0
	CancelDisable      CancelState = 1
	CancelDeferred     CancelType  = 0
	CancelAsynchronous CancelType  = 1
)

// PthreadSetcancelstate sets the caller's state, and returns the old one.
func PthreadSetcancelstate(k *bthreads.Kernel, state CancelState) (CancelState, Errno) {
	if state != CancelEnable && state != CancelDisable {
		return 0, unix.EINVAL
	}
	if k.SetCancelEnabled(state == CancelEnable) {
		return CancelEnable, 0
	}
	return CancelDisable, 0
}

// PthreadSetcanceltype sets the caller's type, and returns the old one.
func PthreadSetcanceltype(k *bthreads.Kernel, kind CancelType) (CancelType, Errno) {
	if kind != CancelDeferred && kind != CancelAsynchronous {
		return 0, unix.EINVAL
	}
	if k.SetCancelAsynchronous(kind == CancelAsynchronous) {
		return CancelAsynchronous, 0
	}
	return CancelDeferred, 0
}

// PthreadTestcancel is a cancellation point.
func PthreadTestcancel(k *bthreads.Kernel) { k.TestCancel() }

// PthreadCleanupPush adds a clean-up handler.
func PthreadCleanupPush(k *bthreads.Kernel, f func()) { k.PushCleanup(f) }

// PthreadCleanupPop removes the newest clean-up handler, and may call it.
func PthreadCleanupPop(k *bthreads.Kernel, execute bool) { k.PopCleanup(execute) }

// Once is pthread_once_t.
type Once struct{ once *bthreads.Once }

// PthreadOnce calls f unless an earlier call with o has completed.
func PthreadOnce(k *bthreads.Kernel, o *Once, f func()) Errno {
	if f == nil {
		return unix.EINVAL
	}
	if o.once == nil {
		o.once = k.NewOnce("")
	}
	o.once.Do(f)
	return 0
}

// Key is pthread_key_t.
type Key struct{ key *bthreads.Key[any] }

// PthreadKeyCreate sets up a key. The destructor, which may be nil, gets each
// value other than nil when its thread ends.
func PthreadKeyCreate(k *bthreads.Kernel, key *Key, destructor func(any)) Errno {
	key.key = bthreads.NewKey(k, destructor)
	return 0
}

// PthreadKeyDelete ends a key, and calls no destructor.
func PthreadKeyDelete(_ *bthreads.Kernel, key *Key) Errno {
	if key.key == nil {
		return unix.EINVAL
	}
	key.key.Delete()
	key.key = nil
	return 0
}

// PthreadGetspecific returns the caller's value, or nil.
func PthreadGetspecific(_ *bthreads.Kernel, key *Key) any {
	if key.key == nil {
		return nil
	}
	return key.key.Get()
}

// PthreadSetspecific sets the caller's value.
func PthreadSetspecific(_ *bthreads.Kernel, key *Key, value any) Errno {
	switch {
	case key.key == nil:
		return unix.EINVAL
	case value == nil:
		key.key.Clear()
	default:
		key.key.Set(value)
	}
	return 0
}
