package shm_test

import (
	"runtime"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/shm"
	"github.com/btdbg/btdbg/internal/assert"
)

// increment loses counts unless the mutex holds across its yield.
var increment = task(func(p *shm.Process, j job) {
	for i := range j.n {
		j.mu.Lock()
		seen := j.count
		if i%3 == 0 {
			p.Yield()
		}
		j.count = seen + 1
		j.mu.Unlock()
	}
})

func spread(p *shm.Process, i int) shm.ThreadOption { return shm.On(i % p.Count()) }

func TestMutexExcludes(t *testing.T) {
	onEachSize(t, func(t *testing.T, p *shm.Process, b *board) {
		for i := range 8 {
			shm.Spawn(p, increment, job{b, 60}, spread(p, i))
		}
		if p.Wait(); b.count != 480 {
			t.Errorf("counted %d", b.count)
		}
	})
}

var takeTurn = task(func(_ *shm.Process, j job) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for j.count != j.n {
		j.changed.Wait(&j.mu)
	}
	j.log(j.n)
	j.count++
	j.changed.Broadcast()
})

func TestCondOrdersThreads(t *testing.T) {
	onEachSize(t, func(t *testing.T, p *shm.Process, b *board) {
		for i := 11; i >= 0; i-- {
			shm.Spawn(p, takeTurn, job{b, i}, spread(p, i))
		}
		if p.Wait(); len(b.logs()) != 12 || !slices.IsSorted(b.logs()) {
			t.Errorf("they ran in the order %v", b.logs())
		}
	})
}

func TestCondSignalWakesTheMostUrgentAlone(t *testing.T) {
	run(t, 1, func(p *shm.Process, b *board) {
		for _, priority := range []int{1, 3, 2} {
			p.Go(func() { b.mu.Lock(); b.changed.Wait(&b.mu); b.log(priority); b.mu.Unlock() }, shm.Priority(priority))
			p.Yield()
		}
		for _, want := range [][]int{{3}, {3, 2}, {3, 2, 1}} {
			b.changed.Signal()
			if p.Yield(); !slices.Equal(b.logs(), want) {
				t.Errorf("woken: %v, want %v", b.logs(), want)
			}
		}
	})
}

var echo = task(func(_ *shm.Process, j job) {
	for range j.n {
		j.go1.Wait()
		j.count *= 2
		j.go2.Signal()
	}
})

func TestSemaphoresPassTurns(t *testing.T) {
	onEachSize(t, func(t *testing.T, p *shm.Process, b *board) {
		shm.Spawn(p, echo, job{b, 100}, shm.On(p.Count()-1))
		for i := range 100 {
			b.count = i
			b.go1.Signal()
			if b.go2.Wait(); b.count != 2*i {
				t.Errorf("%d came back as %d", i, b.count)
			}
		}
	})
}

var awaitGo = task(func(_ *shm.Process, j job) { j.go1.Wait(); j.log(j.n) })

func TestSemaphoreCounts(t *testing.T) {
	onEachSize(t, func(t *testing.T, p *shm.Process, b *board) {
		// More threads wait than there are processes, so none has blocked its process.
		for i := range 10 {
			shm.Spawn(p, awaitGo, job{b, i})
		}
		for b.go1.Waiters() < 10 {
			p.Kernel().Sleep(time.Millisecond)
		}
		if b.go1.SignalN(3); b.go1.Waiters() != 7 || b.go1.TryWait() {
			t.Error("three signals did not go to three waiters")
		}
		b.go1.SignalAll()
		p.Wait()
		waits := 0
		for b.go1.SignalN(2); b.go1.TryWait(); {
			waits++
		}
		if waits != 2 {
			t.Errorf("two signals made %d waits", waits)
		}
	})
}

// share counts a writer as 1000 readers, and notes any overlap.
var share = task(func(p *shm.Process, j job) {
	for i := range 40 {
		lock, unlock, weight := j.rw.RLock, j.rw.RUnlock, int32(1)
		if (i+j.n)%4 == 0 {
			lock, unlock, weight = j.rw.Lock, j.rw.Unlock, 1000
		}
		lock()
		if j.busy.Add(weight) > 1000 {
			j.flag.Store(1)
		}
		p.Yield()
		j.busy.Add(-weight)
		unlock()
	}
})

func TestRWMutexExcludesWriters(t *testing.T) {
	onEachSize(t, func(t *testing.T, p *shm.Process, b *board) {
		for i := range 8 {
			shm.Spawn(p, share, job{b, i}, spread(p, i))
		}
		if p.Wait(); b.flag.Load() != 0 || !b.rw.TryLock() {
			t.Error("a writer was not alone, or the lock is still held")
		}
	})
}

func TestReadersAndWritersTakeTurns(t *testing.T) {
	run(t, 1, func(p *shm.Process, b *board) {
		if b.rw.RLock(); !b.rw.TryRLock() || b.rw.TryLock() {
			t.Error("readers do not share, or a writer joined them")
		}
		for i, writes := range []bool{true, false, true, false} {
			p.Go(func() {
				if writes {
					b.rw.Lock()
					defer b.rw.Unlock()
				} else {
					b.rw.RLock()
					defer b.rw.RUnlock()
				}
				b.log(i)
			})
		}
		if p.Yield(); b.rw.TryRLock() {
			t.Error("a reader passed a waiting writer")
		}
		b.rw.RUnlock()
		b.rw.RUnlock()
		if p.Wait(); !slices.Equal(b.logs(), []int{0, 1, 3, 2}) {
			t.Errorf("they went in the order %v", b.logs())
		}
	})
}

func TestMisuseOfLocks(t *testing.T) {
	run(t, 1, func(p *shm.Process, b *board) {
		for _, release := range []func(){b.mu.Unlock, b.rw.Unlock, b.rw.RUnlock, func() { b.changed.Wait(&b.mu) }} {
			wantError(t, assert.PanicOf(release), bthreads.ErrNotHeld, "thread 1 (main)")
		}
		if !b.mu.TryLock() || b.mu.TryLock() || !b.rw.TryLock() {
			t.Error("TryLock")
		}
		for _, take := range []func(){b.mu.Lock, b.rw.Lock, b.rw.RLock} {
			wantError(t, assert.PanicOf(take), bthreads.ErrSelfWait)
		}
		p.Go(func() { wantError(t, assert.PanicOf(b.mu.Unlock), bthreads.ErrNotHeld, "thread 2 (other)") }, shm.Name("other"))
		wantError(t, assert.PanicOf(new(shm.Mutex).Lock), bthreads.ErrInvalid, "*shm.Mutex must point into the segment")
		wantError(t, assert.PanicOf(func() { b.go1.SignalN(-1) }), bthreads.ErrInvalid)
	})
}

func lockBoth(_ *shm.Process, j job) {
	if j.n == 0 {
		j.mu.Lock()
		j.go1.Signal()
		j.go2.Wait()
		j.rw.RLock()
	} else {
		j.rw.Lock()
		j.go2.Signal()
		j.go1.Wait()
		j.mu.Lock()
	}
}

func init() { shm.Register(lockBoth) }

func TestADeadlockAcrossProcessesIsReported(t *testing.T) {
	for _, processes := range []int{1, 3} {
		err := attempt(processes, func(p *shm.Process, b *board) {
			shm.Spawn(p, lockBoth, job{b, 0}, shm.On(0), shm.Name("left"))
			shm.Spawn(p, lockBoth, job{b, 1}, shm.On(processes-1))
			p.Wait()
		})
		wantError(t, err, shm.ErrDeadlock, "thread 1 (main) in process 0 waits for all threads to end, at sync_test.go:",
			"thread 2 (left) in process 0 waits for a read lock that thread 3 holds, at sync_test.go:",
			"waits for a mutex that thread 2 holds, at sync_test.go:", "in shm_test.lockBoth")
	}
}

var signalLater = task(func(p *shm.Process, j job) {
	p.Kernel().OnTimer(50*time.Millisecond, j.go1.Signal)
	j.go2.Wait()
})

func TestAWaitThatAHandlerWillEndIsNoDeadlock(t *testing.T) {
	run(t, 2, func(p *shm.Process, b *board) {
		shm.Spawn(p, signalLater, job{b, 0}, shm.On(1))
		b.go1.Wait()
		b.go2.Signal()
	})
}

func TestAWaitingThreadRunsHandlersAndIsNotCancelled(t *testing.T) {
	run(t, 1, func(p *shm.Process, b *board) {
		k := p.Kernel()
		if err := k.HandleSignal(syscall.SIGUSR1, func(syscall.Signal) {
			wantError(t, assert.PanicOf(b.go2.Wait), bthreads.ErrInvalid, "a handler cannot block")
			b.go1.Signal()
		}); err != nil {
			t.Error(err)
		}
		var waiter *bthreads.Thread
		p.Go(func() { waiter = k.Self(); b.go1.Wait(); b.log(1); k.TestCancel(); b.log(2) })
		p.Yield()
		if waiter.Cancel() != nil || waiter.Kill(syscall.SIGUSR1) != nil {
			t.Error("the waiter has ended")
		}
		p.Go(runtime.Goexit)
		if p.Wait(); !slices.Equal(b.logs(), []int{1}) {
			t.Errorf("it logged %v", b.logs())
		}
	})
}

func TestAWaitThatAPushedCallWillEndIsNoDeadlock(t *testing.T) {
	run(t, 1, func(p *shm.Process, b *board) {
		k := p.Kernel()
		main := k.Self()
		p.Go(func() {
			if err := main.Push(func() { k.Sleep(time.Millisecond); b.go1.Signal() }); err != nil {
				t.Error(err)
			}
		})
		b.go1.Wait()
	})
}
