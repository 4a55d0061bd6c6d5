package posixapi_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/assert"
	px "github.com/btdbg/btdbg/posixapi"
)

// These are the cases that the table leaves out, since POSIX does not define them
// or glibc needs privileges for them.

func errnoOf[T any](_ T, errno px.Errno) px.Errno { return errno }

func TestAttributesAndLimits(t *testing.T) {
	var order []any
	run(t, func(k *kernel) {
		start := func(arg any) any { order = append(order, px.PthreadSelf(k).Name()); return arg }
		urgent, _ := px.PthreadCreate(k, &px.Attr{Name: "urgent", Priority: 1, ExplicitSched: true}, start, 7)
		raised, _ := px.PthreadCreate(k, &px.Attr{Name: "raised", Priority: 9}, start, nil)
		loose, _ := px.PthreadCreate(k, &px.Attr{Name: "loose", Detached: true}, start, nil)
		assert.Equal(t, errnoOf(px.PthreadCreate(k, nil, start, nil)), unix.EAGAIN)
		assert.Equal(t, errnoOf(px.PthreadCreate(k, nil, nil, nil)), unix.EINVAL)
		assert.Equal(t, errnoOf(px.PthreadJoin(k, loose)), unix.EINVAL)
		start(nil)
		assert.Equal(t, px.PthreadSetschedprio(k, raised, 1), 0)
		px.SchedYield(k)
		assert.Equal(t, fmt.Sprint(order), "[urgent main raised loose]")
		result, _ := px.PthreadJoin(k, urgent)
		assert.Equal(t, result, 7)
		assert.Equal(t, errnoOf(px.PthreadJoin(k, urgent)), unix.ESRCH)
		assert.Equal(t, px.PthreadCancel(k, urgent), unix.ESRCH)
		assert.Equal(t, px.PthreadDetach(k, nil), unix.ESRCH)
	}, bthreads.MaxThreads(3), bthreads.Policy(sched.Priority(sched.Forever)))
}

func TestAPanicReachesTheJoiner(t *testing.T) {
	err := bthreads.Run(func(k *kernel) {
		thread, _ := px.PthreadCreate(k, nil, func(any) any { panic(unix.EDOM) }, nil)
		_, _ = px.PthreadJoin(k, thread)
		t.Error("the joiner went on")
	})
	assert.Is(t, err, unix.EDOM)
}

func TestWhatIsInUseIsNotDestroyed(t *testing.T) {
	run(t, func(k *kernel) {
		var (
			mutex   px.Mutex
			cond    px.Cond
			rwlock  px.RWLock
			spin    px.Spinlock
			barrier px.Barrier
			sem     px.Sem
		)
		assert.Equal(t, px.SemPost(k, &sem), unix.EINVAL)
		assert.Equal(t, px.PthreadCondInit(k, &cond, "")|px.PthreadRwlockInit(k, &rwlock, "")|px.PthreadSpinInit(k, &spin, "")|
			px.PthreadBarrierInit(k, &barrier, "", 2)|px.SemInit(k, &sem, "", 0), 0)
		destroyAll := func(want px.Errno) {
			t.Helper()
			assert.Equal(t, [...]px.Errno{
				px.PthreadCondDestroy(k, &cond), px.PthreadRwlockDestroy(k, &rwlock), px.PthreadSpinDestroy(k, &spin),
				px.PthreadBarrierDestroy(k, &barrier), px.SemDestroy(k, &sem),
			}, [...]px.Errno{want, want, want, want, want})
		}
		k.Go(func() { assert.Equal(t, px.PthreadMutexLock(k, &mutex)|px.PthreadCondWait(k, &cond, &mutex), 0) })
		k.Go(func() { assert.Equal(t, errnoOf(px.PthreadBarrierWait(k, &barrier)), 0) })
		k.Go(func() { assert.Equal(t, px.SemWait(k, &sem), 0) })
		assert.Equal(t, px.PthreadRwlockRdlock(k, &rwlock)|px.PthreadSpinLock(k, &spin), 0)
		k.Yield()
		destroyAll(unix.EBUSY)
		assert.Equal(t, px.PthreadCondSignal(k, &cond)|px.PthreadRwlockUnlock(k, &rwlock)|px.PthreadSpinUnlock(k, &spin)|
			errnoOf(px.PthreadBarrierWait(k, &barrier))|px.SemPost(k, &sem), 0)
		destroyAll(0)
		destroyAll(unix.EINVAL)
	})
}

func TestPoppedHandlersAndDeletedKeys(t *testing.T) {
	var ran []any
	run(t, func(k *kernel) {
		for _, execute := range []bool{false, true} {
			px.PthreadCleanupPush(k, func() { ran = append(ran, execute) })
			px.PthreadCleanupPop(k, execute)
		}
		var key px.Key
		assert.Equal(t, px.PthreadKeyCreate(k, &key, func(value any) { ran = append(ran, value) })|px.PthreadSetspecific(k, &key, 1), 0)
		assert.Equal(t, px.PthreadKeyDelete(k, &key), 0)
		assert.Equal(t, px.PthreadSetspecific(k, &key, 2), unix.EINVAL)
		px.PthreadExit(k, nil)
	})
	assert.Equal(t, fmt.Sprint(ran), "[true]")
}

func TestAReportNamesTheCallersLines(t *testing.T) {
	err := bthreads.Run(func(k *kernel) {
		var mutex px.Mutex
		assert.Equal(t, px.PthreadMutexInit(k, &mutex, &px.MutexAttr{Name: "table"})|px.PthreadMutexLock(k, &mutex), 0)
		assert.Equal(t, px.PthreadMutexLock(k, &mutex), 0)
	})
	_, stuck := errors.AsType[*bthreads.DeadlockError](err)
	if text := fmt.Sprint(err); !stuck || !strings.Contains(text, "table") || strings.Count(text, "thread_test.go:") != 2 {
		t.Error("got", err)
	}
}
