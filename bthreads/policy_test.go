package bthreads_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/assert"
)

// usher is a user's policy: first come, first served, but a thread named "vip" goes
// to the front and displaces the running one. It notes what it is told.
type usher struct {
	ready  []*sched.Thread
	told   diary
	choice int
}

func (u *usher) Put(t *sched.Thread, why sched.Cause) bool {
	switch {
	case t.Name == "vip":
		u.ready = slices.Insert(u.ready, 0, t)
	case why == sched.Displaced:
		u.told.note("displaced", t.Name)
		u.ready = slices.Insert(u.ready, 1, t)
	default:
		u.ready = append(u.ready, t)
	}
	return t.Name == "vip"
}

func (u *usher) Take(t *sched.Thread) {
	u.told.note("take", t.Name)
	u.ready = slices.DeleteFunc(u.ready, func(other *sched.Thread) bool { return other == t })
}

func (u *usher) Next() (*sched.Thread, int64) {
	first := u.ready[0]
	u.ready = u.ready[1:]
	return first, sched.Forever
}

func (u *usher) Choose(*sched.Thread, int) int { return u.choice }

func TestAUsersPolicy(t *testing.T) {
	u := &usher{choice: 2}
	run(t, func(k *kernel) {
		start := func(name string) *bthreads.Thread {
			return k.Go(func() { u.told.note(name, "runs as", k.Self().ID()) }, bthreads.Name(name))
		}
		start("a")
		b := start("b")
		start("vip")
		u.told.note("main chose", k.Choose(3))
		assert.Is(t, k.SwitchTo(nil), bthreads.ErrInvalid)
		ok(t, k.SwitchTo(b))
	}, bthreads.Policy(u))
	u.told.want(t, "displaced main", "vip runs as 4", "main chose 2", "take b", "b runs as 3", "a runs as 2")

	err := bthreads.Run(func(k *kernel) { k.Choose(2) }, bthreads.Policy(&usher{choice: 2}))
	assert.Contains(t, fmt.Sprint(err), "the scheduling policy", "it chose 2 of 2")
}

// watcher is round robin that notes the objects of locking operations.
type watcher struct {
	sched.Policy
	locks map[uintptr]bool
}

func (w watcher) Put(t *sched.Thread, why sched.Cause) bool {
	if t.Next.Kind == sched.OpLock {
		w.locks[t.Next.Object] = true
	}
	return w.Policy.Put(t, why)
}

func TestAPolicyNeverTakesANewObjectForAnOldOne(t *testing.T) {
	w := watcher{sched.RoundRobin(1), map[uintptr]bool{}}
	run(t, func(k *kernel) {
		for range 10 {
			mu := k.NewMutex("")
			assert.Equal(t, mu.TryLock(), true)
			mu.Unlock()
			runtime.GC()
		}
	}, bthreads.Policy(w))
	assert.Equal(t, len(w.locks), 10)
}
