package bthreads_test

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/bridge"
)

func lockers(k *kernel) []sync.Locker {
	return []sync.Locker{k.NewMutex("L"), k.NewMutex("L", bthreads.Inherit), k.NewRWMutex("L"), k.NewSpinLock("L"), k.NewWaitLock("L")}
}

func TestLocksExclude(t *testing.T) {
	runMany(t, func(k *kernel) {
		for _, lock := range lockers(k) {
			assert.Is(t, assert.PanicOf(lock.Unlock), bthreads.ErrNotHeld, "(main) cannot unlock", " L:")
			total, done := 0, k.NewSemaphore("", 0)
			for range 3 {
				k.Go(func() {
					defer done.Signal()
					for range 3 {
						lock.Lock()
						read := total
						k.Yield()
						total = read + 1
						lock.Unlock()
					}
				})
			}
			for range 3 {
				done.Wait()
			}
			assert.Equal(t, total, 9)
		}
	})
}

func TestOnlyAWaitLockIsAnyonesToRelease(t *testing.T) {
	run(t, func(k *kernel) {
		for _, lock := range lockers(k) {
			lock.Lock()
			assert.Equal(t, lock.(interface{ TryLock() bool }).TryLock(), false)
			if _, ownerless := lock.(*bthreads.WaitLock); ownerless {
				ok(t, k.Go(lock.Unlock).Join())
			} else {
				assert.Is(t, k.Go(lock.Unlock).Join(), bthreads.ErrNotHeld)
			}
		}
	})
}

func TestWaitersAreServedByPriorityThenArrival(t *testing.T) {
	var d diary
	run(t, func(k *kernel) {
		s := k.NewSemaphore("", 0)
		var threads []*bthreads.Thread
		for i, priority := range []int{1, 3, 1, 3, 2, 0} {
			threads = append(threads, k.Go(func() { s.Wait(); d.note(i) }, bthreads.Priority(priority)))
			k.Sleep(time.Second)
		}
		ok(t, threads[5].SetPriority(9))
		for s.Waiters() > 0 {
			s.Signal()
			k.Sleep(time.Second)
		}
	})
	d.want(t, "5", "1", "3", "4", "0", "2")
}

func TestSemaphoreCounts(t *testing.T) {
	runMany(t, func(k *kernel) {
		s := k.NewSemaphore("", 1)
		for range 6 {
			k.Go(s.Wait)
		}
		k.Sleep(time.Second)
		assert.Equal(t, s.Waiters(), 5)
		s.SignalN(2)
		assert.Equal(t, s.Waiters(), 3)
		s.SignalAll()
		assert.Equal(t, s.Waiters()+s.Value(), 0)
		assert.Is(t, s.WaitTimeout(time.Second), bthreads.ErrTimeout)
		s.SignalN(2)
		assert.Equal(t, s.TryWait(), true)
		assert.Equal(t, s.Value(), 1)
		assert.Is(t, assert.PanicOf(func() { s.SignalN(-1) }), bthreads.ErrInvalid)
	})
}

// inversion has a low thread hold what a high one needs, through a chain of two
// mutexes, while a middle one has work to do.
func inversion(t *testing.T, options ...bthreads.MutexOption) (d diary) {
	run(t, func(k *kernel) {
		ok(t, k.Self().SetPriority(9))
		inner, outer, start := k.NewMutex("inner", options...), k.NewMutex("outer", options...), k.NewSemaphore("", 0)
		k.Go(func() {
			inner.Lock()
			start.Wait()
			inner.Unlock()
			_, effective := k.Self().Priority()
			d.note("low at", effective)
		}, bthreads.Priority(1))
		k.Sleep(time.Second)
		k.Go(func() { outer.Lock(); defer outer.Unlock(); inner.Lock(); defer inner.Unlock() }, bthreads.Priority(2))
		k.Sleep(time.Second)
		k.Go(func() { outer.Lock(); d.note("high"); outer.Unlock() }, bthreads.Priority(5))
		k.Go(func() { d.note("middle") }, bthreads.Priority(3))
		start.Signal()
	}, strict())
	return d
}

func TestInheritanceEndsAnInversion(t *testing.T) {
	plain, inheriting := inversion(t), inversion(t, bthreads.Inherit)
	plain.want(t, "middle", "high", "low at 1")
	inheriting.want(t, "high", "middle", "low at 1")
}

func TestInheritanceEndsWithTheWait(t *testing.T) {
	run(t, func(k *kernel) {
		mu := k.NewMutex("", bthreads.Inherit)
		mu.Lock()
		k.Go(func() { assert.Is(t, mu.Acquire(time.Minute), bthreads.ErrTimeout) }, bthreads.Priority(7))
		assert.Equal(t, fmt.Sprint(k.Self().Priority()), "0 7")
		k.Sleep(time.Hour)
		assert.Equal(t, fmt.Sprint(k.Self().Priority()), "0 0")
	}, strict())
}

func TestAWaitingWriterHoldsBackNewReaders(t *testing.T) {
	var d diary
	run(t, func(k *kernel) {
		rw := k.NewRWMutex("")
		rw.RLock()
		k.Go(func() { rw.Lock(); d.note("writer"); rw.Unlock() })
		k.Go(func() { rw.RLock(); d.note("reader"); rw.RUnlock() })
		k.Yield()
		rw.RLock()
		d.note("holder again")
		assert.Is(t, assert.PanicOf(rw.Unlock), bthreads.ErrNotHeld)
		rw.RUnlock()
		rw.RUnlock()
	})
	d.want(t, "holder again", "writer", "reader")
}

func TestABarrierForgetsACancelledWaiter(t *testing.T) {
	run(t, func(k *kernel) {
		pair := k.NewBarrier("", 2)
		gone := k.Go(func() { k.SetCancelAsynchronous(true); pair.Wait() })
		k.Yield()
		ok(t, gone.Cancel())
		assert.Is(t, gone.Join(), bthreads.ErrCanceled)
		partner := bthreads.Spawn(k, pair.Wait)
		assert.Equal(t, pair.Wait(), false)
		last, _ := partner.Join()
		assert.Equal(t, last, true)
	})
}

func TestCondReleasesARecursiveMutexWholly(t *testing.T) {
	runMany(t, func(k *kernel) {
		mu, cond := k.NewMutex("", bthreads.Recursive), k.NewCond("")
		mu.Lock()
		mu.Lock()
		k.Go(func() { mu.Lock(); cond.Signal(); mu.Unlock() })
		cond.Wait(mu)
		ok(t, mu.Release())
		ok(t, mu.Release())
		assert.Is(t, mu.Release(), bthreads.ErrNotHeld)
	})
}

func TestCancelledWaiterLosesNoWakeUp(t *testing.T) {
	runMany(t, func(k *kernel) {
		s, taken := k.NewSemaphore("", 0), 0
		victim := k.Go(func() { s.Wait(); taken++ })
		k.Go(s.Signal)
		_ = victim.Cancel() // it may have ended
		k.Sleep(time.Second)
		assert.Equal(t, taken+s.Value(), 1)
	})
}

// Threads take locks with timeouts while they are cancelled, interrupted and made
// to exit. Nothing may be held twice, or left held.
func TestLocksSurviveAbuse(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	runMany(t, func(k *kernel) {
		mu, rw, cond := k.NewMutex("", bthreads.Inherit), k.NewRWMutex(""), k.NewCond("")
		readers, writers := 0, 0
		timeout := func() time.Duration { return time.Duration(random.IntN(300)) }
		hold := func(count *int) {
			*count++
			defer func() { *count-- }()
			if k.Yield(); writers > 1 || writers > 0 && readers > 0 {
				t.Errorf("%d writers with %d readers", writers, readers)
			}
		}
		var threads []*bthreads.Thread
		for i := range 6 {
			threads = append(threads, k.Go(func() {
				defer k.Critical(func() { _, _ = mu.Release(), rw.Release() })
				k.SetCancelAsynchronous(i%2 == 0)
				defer k.Critical(func() { k.SetCancelEnabled(false) })
				for range 10 {
					switch choice := random.IntN(3); {
					case choice == 0 && mu.Acquire(timeout()) == nil:
						_ = cond.WaitTimeout(mu, timeout())
						cond.Signal()
						mu.Unlock()
					case choice == 1 && rw.Acquire(timeout()) == nil:
						hold(&writers)
						rw.Unlock()
					case choice == 2 && rw.AcquireRead(timeout()) == nil:
						hold(&readers)
						rw.RUnlock()
					}
				}
			}, bthreads.Priority(i%3)))
		}
		for _, thread := range threads {
			k.Sleep(timeout())
			_ = thread.Push(k.Yield) // it may have ended
			if random.IntN(2) == 0 {
				_ = thread.Cancel()
			}
		}
		for _, thread := range threads {
			if err := thread.Join(); err != bthreads.ErrCanceled {
				ok(t, err)
			}
		}
		assert.Equal(t, mu.Owner(), nil)
		assert.Equal(t, bridge.Of(k).Busy(rw) || bridge.Of(k).Busy(cond), false)
	})
}

func TestExitFromAnInterruptedWaitGivesBackItsGrant(t *testing.T) {
	run(t, func(k *kernel) {
		for _, lock := range lockers(k) {
			if _, spins := lock.(*bthreads.SpinLock); spins {
				continue
			}
			lock.Lock()
			waiter := k.Go(lock.Lock)
			k.Sleep(time.Second)
			ok(t, waiter.Push(func() { k.Sleep(time.Minute); k.Exit() }))
			k.Sleep(time.Second)
			lock.Unlock()
			ok(t, waiter.Join())
			assert.Equal(t, lock.(interface{ TryLock() bool }).TryLock(), true)
		}
	})
}
