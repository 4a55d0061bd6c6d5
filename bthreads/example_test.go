package bthreads_test

import (
	"bytes"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
)

func Example() {
	err := bthreads.Run(func(k *bthreads.Kernel) {
		mu, filled := k.NewMutex("box"), k.NewCond("filled")
		var box []string
		consumer := bthreads.Spawn(k, func() string {
			mu.Lock()
			defer mu.Unlock()
			for len(box) == 0 {
				filled.Wait(mu)
			}
			return box[0]
		}, bthreads.Name("consumer"))

		k.Sleep(time.Hour) // takes no time
		mu.Lock()
		box = append(box, "a letter")
		filled.Signal()
		mu.Unlock()
		fmt.Println(consumer.Join())
	}, bthreads.VirtualTime())
	if err != nil {
		log.Fatal(err)
	}
	// Output: a letter <nil>
}

// With a slice of one tick, each thread gets its first lock.
func ExampleDeadlockError() {
	err := bthreads.Run(func(k *bthreads.Kernel) {
		a, b := k.NewMutex("A"), k.NewMutex("B")
		start := k.NewBarrier("start", 2)
		k.Go(func() { start.Wait(); a.Lock(); defer a.Unlock(); b.Lock(); defer b.Unlock() }, bthreads.Name("left"))
		k.Go(func() { start.Wait(); b.Lock(); defer b.Unlock(); a.Lock(); defer a.Unlock() }, bthreads.Name("right"))
	}, bthreads.Policy(sched.RoundRobin(1)))
	if deadlock, stuck := errors.AsType[*bthreads.DeadlockError](err); stuck {
		for _, t := range deadlock.Threads {
			fmt.Println(t.Name, "holds", t.Holds, "and wants", t.Wants)
		}
	}
	// Output:
	// left holds [A] and wants B
	// right holds [B] and wants A
}

func ExampleThread_Cancel() {
	err := bthreads.Run(func(k *bthreads.Kernel) {
		sleeper := k.Go(func() {
			defer fmt.Println("tidying up")
			k.Sleep(bthreads.Forever)
		})
		if err := sleeper.Cancel(); err != nil {
			panic(err)
		}
		fmt.Println(sleeper.Join())
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// tidying up
	// bthreads: the thread was cancelled
}

// The replay repeats the schedule and the real clock.
func ExampleReplay() {
	story := func(options ...bthreads.Option) (told string) {
		err := bthreads.Run(func(k *bthreads.Kernel) {
			for range 3 {
				k.Go(func() {
					now := k.Now()
					told += fmt.Sprintln(k.Self(), now)
				})
			}
		}, options...)
		if err != nil {
			log.Fatal(err)
		}
		return told
	}
	var trace bytes.Buffer
	recorded := story(bthreads.Policy(sched.Random(7)), bthreads.Record(&trace))
	fmt.Println(story(bthreads.Replay(&trace)) == recorded)
	// Output: true
}
