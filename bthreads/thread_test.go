package bthreads_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/assert"
)

func TestExitOrder(t *testing.T) {
	var d diary
	run(t, func(k *kernel) {
		key := bthreads.NewKey(k, func(v string) { d.note("destructor", v) })
		got, err := bthreads.Spawn(k, func() int {
			key.Set("v")
			defer d.note("deferred")
			k.PushCleanup(func() { d.note("first pushed") })
			k.PushCleanup(func() { d.note("second pushed") })
			k.PushCleanup(func() { d.note("popped") })
			k.PopCleanup(true)
			assert.Is(t, assert.PanicOf(func() { bthreads.ExitWith(k, "text") }), bthreads.ErrInvalid, "string")
			bthreads.ExitWith(k, 7)
			return 0
		}).Join()
		d.note(got, err)
		assert.Is(t, assert.PanicOf(func() { k.PopCleanup(false) }), bthreads.ErrInvalid)
		k.Go(func() { k.Yield(); d.note("outlives main") })
		k.Exit()
	})
	d.want(t, "popped", "second pushed", "first pushed", "deferred", "destructor v", "7 <nil>", "outlives main")
}

func TestJoinAndDetach(t *testing.T) {
	runMany(t, func(k *kernel) {
		assert.Is(t, k.Self().Join(), bthreads.ErrSelfWait, "thread", "(main) cannot join")
		slow := bthreads.Spawn(k, func() int { k.Yield(); return 3 })
		other := k.Go(func() { n, _ := slow.Join(); assert.Equal(t, n, 3) })
		n, _ := slow.Join()
		assert.Equal(t, n, 3)
		ok(t, other.Detach())
		assert.Is(t, other.Join(), bthreads.ErrDetached)
		assert.Is(t, other.Detach(), bthreads.ErrDetached)
		assert.Is(t, slow.Cancel(), bthreads.ErrEnded)
	})
}

func explode() { panic("planted") }

func TestPanics(t *testing.T) {
	run(t, func(k *kernel) {
		cleaned := false
		err := k.Go(func() { k.PushCleanup(func() { cleaned = true }); explode() }, bthreads.Name("bomb")).Join()
		assert.Contains(t, fmt.Sprint(err), "(bomb): planted", "bthreads_test.explode")
		assert.Equal(t, cleaned, true)
	})
	for name, c := range map[string]struct {
		main     func(*kernel)
		finishes bool
	}{
		"main":           {func(*kernel) { explode() }, false},
		"detached":       {func(k *kernel) { k.Go(explode, bthreads.Detached()) }, false},
		"detached later": {func(k *kernel) { bomb := k.Go(explode); k.Sleep(time.Millisecond); _ = bomb.Detach() }, false},
		"never joined":   {func(k *kernel) { k.Go(explode) }, true},
		"destructor":     {func(k *kernel) { bthreads.NewKey(k, func(int) { explode() }).Set(1) }, false},
		"handler":        {func(k *kernel) { k.OnTimer(0, explode) }, false},
	} {
		finished := false
		err := bthreads.Run(func(k *kernel) {
			k.Go(func() { k.Sleep(time.Hour); finished = true })
			c.main(k)
		}, bthreads.VirtualTime())
		if assert.Contains(t, as[*bthreads.PanicError](t, err).Stack, "explode"); finished != c.finishes {
			t.Errorf("%s: the other thread finished: %v", name, finished)
		}
	}
}

func TestPanicThatCausesADeadlock(t *testing.T) {
	err := bthreads.Run(func(k *kernel) { k.Go(explode); k.NewSemaphore("done", 0).Wait() }, strict())
	_ = as[*bthreads.PanicError](t, err)
	_ = as[*bthreads.DeadlockError](t, err)
}

func TestFamily(t *testing.T) {
	run(t, func(k *kernel) {
		main, gate := k.Self(), k.NewSemaphore("", 0)
		var grandchild *bthreads.Thread
		first := k.Go(func() { grandchild = k.Go(gate.Wait); assert.Equal(t, grandchild.Parent(), k.Self()) })
		second, third := k.Go(gate.Wait), k.Go(gate.Wait)
		ok(t, first.Join())
		assert.Equal(t, fmt.Sprint(main.Children()), fmt.Sprint([]*bthreads.Thread{second, third}))
		assert.Equal(t, second.Parent(), main)
		assert.Equal(t, grandchild.Parent(), nil)
		assert.Equal(t, main.Parent(), nil)
		gate.SignalN(3)
	}, strict())
}

func TestThreadLimit(t *testing.T) {
	run(t, func(k *kernel) {
		child := k.Go(func() {})
		_, err := bthreads.TrySpawn(k, func() int { return 0 })
		assert.Is(t, err, bthreads.ErrTooManyThreads)
		assert.Is(t, assert.PanicOf(func() { k.Go(func() {}) }), bthreads.ErrTooManyThreads)
		ok(t, child.Join())
		ok(t, k.Go(func() {}).Join())
	}, bthreads.MaxThreads(2), strict())
}

func TestSwitchTo(t *testing.T) {
	var d diary
	run(t, func(k *kernel) {
		gate := k.NewSemaphore("", 0)
		k.Go(func() { d.note("first") })
		second := k.Go(func() { d.note("second"); gate.Wait() })
		ok(t, k.SwitchTo(second))
		assert.Is(t, k.SwitchTo(second), bthreads.ErrNotReady)
		ok(t, k.SwitchTo(k.Self()))
		gate.Signal()
		ok(t, second.Join())
		assert.Is(t, k.SwitchTo(second), bthreads.ErrEnded)
	}, strict())
	d.want(t, "second", "first")
}

func TestSuspendAndResume(t *testing.T) {
	runMany(t, func(k *kernel) {
		gate, steps := k.NewSemaphore("", 0), 0
		worker := k.Go(func() { gate.Wait(); steps++; ok(t, k.Self().Suspend()); steps++ })
		ok(t, worker.Suspend())
		ok(t, worker.Suspend())
		gate.Signal()
		for want := range 2 {
			k.Sleep(time.Second)
			assert.Equal(t, steps, want)
			assert.Is(t, k.SwitchTo(worker), bthreads.ErrNotReady)
			ok(t, worker.Resume())
		}
		ok(t, worker.Join())
		assert.Equal(t, steps, 2)
	})
}

func TestSleepOrder(t *testing.T) {
	var d diary
	run(t, func(k *kernel) {
		start := k.Now()
		for _, hours := range []time.Duration{3, 1, 2} {
			k.Go(func() { k.Sleep(hours * time.Hour); d.note(k.Now().Sub(start).Round(time.Second)) })
		}
	})
	d.want(t, "1h0m0s", "2h0m0s", "3h0m0s")
	start := time.Now()
	ok(t, bthreads.Run(func(k *kernel) { k.Sleep(5 * time.Millisecond) }))
	if slept := time.Since(start); slept < 5*time.Millisecond {
		t.Errorf("a real sleep of 5ms took %v", slept)
	}
}

// turns returns who ran each step, when two threads pass points in a loop.
func turns(t *testing.T, policy sched.Policy, critical bool) (order string) {
	run(t, func(k *kernel) {
		for _, name := range []string{"a", "b"} {
			loop := func() {
				for range 6 {
					order += name
					k.Point()
				}
			}
			if critical {
				k.Go(func() { k.Critical(loop) })
			} else {
				k.Go(loop)
			}
		}
	}, bthreads.Policy(policy))
	return order
}

func TestSlices(t *testing.T) {
	assert.Equal(t, turns(t, sched.RoundRobin(3), false), "aaabbbaaabbb")
	assert.Equal(t, turns(t, sched.Priority(3), false), "aaabbbaaabbb")
	assert.Equal(t, turns(t, sched.PrioritySlices(func(priority int) int64 { return int64(priority + 3) }), false), "aaabbbaaabbb")
	assert.Equal(t, turns(t, sched.FIFO(), false), "aaaaaabbbbbb")
	assert.Equal(t, turns(t, sched.RoundRobin(3), true), "aaaaaabbbbbb")
}

func TestStrictPriority(t *testing.T) {
	var d diary
	run(t, func(k *kernel) {
		gate := k.NewSemaphore("", 0)
		low := k.Go(func() { d.note("raised") }, bthreads.Priority(-1))
		k.Go(func() { d.note("equal") })
		k.Go(func() { d.note("high"); gate.Wait(); d.note("high again") }, bthreads.Priority(5))
		d.note("main keeps its place")
		gate.Signal()
		ok(t, low.SetPriority(1))
		d.note("main lowers itself")
		ok(t, k.Self().SetPriority(-2))
		d.note("main ends")
	}, strict())
	d.want(t, "high", "main keeps its place", "high again", "raised", "main lowers itself", "equal", "main ends")
}

func TestPushedCall(t *testing.T) {
	runMany(t, func(k *kernel) {
		var d diary
		gate, stop := k.NewSemaphore("", 0), false
		busy := k.Go(func() {
			for !stop {
				k.Yield()
			}
		}, bthreads.Name("busy"))
		blocked := k.Go(func() { gate.Wait(); d.note("woken") }, bthreads.Name("blocked"))
		ok(t, busy.Push(func() { k.Yield(); d.note("first on", k.Self().Name()) }))
		ok(t, busy.Push(func() { d.note("second on", k.Self().Name()); stop = true }))
		ok(t, busy.Join())
		k.Sleep(time.Second)
		ok(t, blocked.Push(func() { k.Sleep(time.Second); d.note("on", k.Self().Name()) }))
		k.Sleep(time.Minute)
		assert.Equal(t, gate.Waiters(), 1)
		gate.Signal()
		ok(t, blocked.Join())
		d.want(t, "first on busy", "second on busy", "on blocked", "woken")
	})
}

func TestCriticalSectionHoldsEverythingOff(t *testing.T) {
	var d diary
	run(t, func(k *kernel) {
		ok(t, k.HandleSignal(sigA, noting(k, &d)))
		victim := k.Go(func() {
			k.SetCancelAsynchronous(true)
			k.Critical(func() {
				k.Sleep(time.Minute)
				k.Critical(k.TestCancel)
				d.note("leaves")
			})
			d.note("not cancelled")
		}, bthreads.Name("victim"))
		k.Sleep(time.Second)
		ok(t, victim.Kill(sigA))
		ok(t, victim.Push(func() { d.note("pushed") }))
		ok(t, victim.Cancel())
		assert.Is(t, victim.Join(), bthreads.ErrCanceled)
	})
	d.want(t, "leaves", "victim 10", "pushed")
}

func TestDestructorRounds(t *testing.T) {
	calls := 0
	run(t, func(k *kernel) {
		var stubborn *bthreads.Key[int]
		stubborn = bthreads.NewKey(k, func(n int) { calls++; assert.Equal(t, stubborn.Get(), 0); stubborn.Set(n) })
		stubborn.Set(1)
		cleared := bthreads.NewKey(k, func(int) { t.Error("a cleared value was destroyed") })
		cleared.Set(1)
		cleared.Clear()
		deleted := bthreads.NewKey(k, func(int) { t.Error("a deleted key's value was destroyed") })
		deleted.Set(1)
		deleted.Delete()
		assert.Is(t, assert.PanicOf(func() { deleted.Get() }), bthreads.ErrInvalid, "deleted")
	})
	assert.Equal(t, calls, 4)
}
