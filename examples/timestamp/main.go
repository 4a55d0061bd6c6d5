// Timestamp simulates a bank with one teller. Each customer is a thread, and a
// scheduler of the program's own always runs the thread with the earliest time
// stamp, as in the simulations that Ariadne was made for.
package main

import (
	"fmt"
	"log"
	"slices"
	"sort"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
)

// calendar is a policy that keeps the simulated time.
type calendar struct {
	now     int
	delay   int          // what the running thread is yielding for
	pending []activation // earliest first
}

type activation struct {
	at     int
	thread *sched.Thread
}

func (c *calendar) Put(t *sched.Thread, why sched.Cause) (preempt bool) {
	next := activation{c.now, t}
	if why == sched.Yielded {
		next.at, c.delay = c.now+c.delay, 0
	}
	place := sort.Search(len(c.pending), func(i int) bool { return c.pending[i].at > next.at })
	c.pending = slices.Insert(c.pending, place, next)
	return false
}

func (c *calendar) Take(t *sched.Thread) {
	c.pending = slices.DeleteFunc(c.pending, func(a activation) bool { return a.thread == t })
}

func (c *calendar) Next() (*sched.Thread, int64) {
	first := c.pending[0]
	c.now, c.pending = first.at, c.pending[1:]
	return first.thread, sched.Forever
}

// hold lets simulated minutes pass for the calling thread.
func (c *calendar) hold(k *bthreads.Kernel, minutes int) {
	c.delay = minutes
	k.Yield()
}

func (c *calendar) bank(k *bthreads.Kernel) {
	teller := k.NewMutex("teller")
	for i, customer := range []struct{ arrives, needs int }{{4, 2}, {0, 5}, {20, 1}, {3, 6}} {
		k.Go(func() {
			c.hold(k, customer.arrives)
			teller.Lock()
			defer teller.Unlock()
			waited := c.now - customer.arrives
			c.hold(k, customer.needs)
			fmt.Printf("minute %d: customer %d leaves, having waited %d\n", c.now, i, waited)
		})
	}
}

func main() {
	c := new(calendar)
	if err := bthreads.Run(c.bank, bthreads.Policy(c)); err != nil {
		log.Fatal(err)
	}
}
