// Lifo computes a factorial with a thread for each factor, under a scheduler of
// its own that always runs the newest thread. No thread waits for another: the
// order alone makes each product ready in time. The idea is from the Ariadne
// paper.
package main

import (
	"fmt"
	"log"
	"slices"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
)

// lifo keeps the ready threads on a stack.
type lifo struct{ ready []*sched.Thread }

// Put has a new thread displace its maker, which goes just beneath it.
func (p *lifo) Put(t *sched.Thread, why sched.Cause) (preempt bool) {
	place := len(p.ready)
	if why == sched.Displaced || why == sched.Yielded {
		place = max(place-1, 0)
	}
	p.ready = slices.Insert(p.ready, place, t)
	return why == sched.Spawned
}

func (p *lifo) Take(t *sched.Thread) {
	p.ready = slices.DeleteFunc(p.ready, func(other *sched.Thread) bool { return other == t })
}

func (p *lifo) Next() (*sched.Thread, int64) {
	top := p.ready[len(p.ready)-1]
	p.ready = p.ready[:len(p.ready)-1]
	return top, sched.Forever
}

func factorial(k *bthreads.Kernel, n int, product *int) {
	if n > 1 {
		k.Go(func() { factorial(k, n-1, product) })
		k.Point()
	}
	*product *= n
	fmt.Printf("%d! = %d\n", n, *product)
}

func main() {
	product := 1
	if err := bthreads.Run(func(k *bthreads.Kernel) { factorial(k, 5, &product) }, bthreads.Policy(new(lifo))); err != nil {
		log.Fatal(err)
	}
}
