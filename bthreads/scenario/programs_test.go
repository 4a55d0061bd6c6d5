package scenario_test

import (
	"fmt"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/scenario"
)

type body = func(*bthreads.Kernel)

func withBoth(first, second *bthreads.Mutex) {
	first.Lock()
	defer first.Unlock()
	second.Lock()
	defer second.Unlock()
}

func twoLocks(fixed bool) body {
	return func(k *bthreads.Kernel) {
		a, b := k.NewMutex("A"), k.NewMutex("B")
		k.Go(func() { withBoth(a, b) }, bthreads.Name("left"))
		k.Go(func() {
			if fixed {
				withBoth(a, b)
			} else {
				withBoth(b, a)
			}
		}, bthreads.Name("right"))
	}
}

const seats = 5

func philosopher(i int) string { return fmt.Sprint("philosopher ", i) }
func fork(i int) string        { return fmt.Sprint("fork ", i%seats) }

// philosophers is fixed by having the last take its forks in the other order.
func philosophers(fixed bool) body {
	return func(k *bthreads.Kernel) {
		var forks [seats]*bthreads.Mutex
		for i := range forks {
			forks[i] = k.NewMutex(fork(i))
		}
		for i := range seats {
			first, second := forks[i], forks[(i+1)%seats]
			if fixed && i == seats-1 {
				first, second = second, first
			}
			k.Go(func() {
				for range 3 {
					first.Lock()
					second.Lock()
					k.Sleep(time.Second)
					second.Unlock()
					first.Unlock()
				}
			}, bthreads.Name(philosopher(i)))
		}
	}
}

// lostUpdate passes its total to check.
func lostUpdate(check func(total int)) body {
	return func(k *bthreads.Kernel) {
		total := 0
		add := func() {
			read := total
			scenario.Mark(k, "read")
			total = read + 1
		}
		a, b := k.Go(add, bthreads.Name("a")), k.Go(add, bthreads.Name("b"))
		_, _ = a.Join(), b.Join()
		check(total)
	}
}

// orders has threads take two steps each, and passes the order of all to check.
func orders(threads int, check func(order string)) body {
	return func(k *bthreads.Kernel) {
		order, step := "", k.NewSemaphore("step", 0)
		for i := range threads {
			k.Go(func() {
				order += fmt.Sprint(i)
				step.Signal()
				if order += fmt.Sprint(i); len(order) == 2*threads {
					check(order)
				}
			})
		}
	}
}
