package sched_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/btdbg/btdbg/bthreads/sched"
)

func ExampleRoundRobin() {
	policy := sched.RoundRobin(100)
	policy.Put(&sched.Thread{Name: "first"}, sched.Spawned)
	policy.Put(&sched.Thread{Name: "second"}, sched.Spawned)
	t, slice := policy.Next()
	fmt.Println(t.Name, slice)
	// Output: first 100
}

func TestQueuesAgreeWithAList(t *testing.T) {
	for seed := range uint64(20) {
		for name, policy := range map[string]sched.Policy{"round-robin": sched.RoundRobin(0), "fifo": sched.FIFO(), "random": sched.Random(seed)} {
			r := rand.New(rand.NewPCG(seed, 0))
			var list []*sched.Thread
			for id := range 500 {
				switch thread, step := (&sched.Thread{ID: id}), r.IntN(5); {
				case step == 0:
					policy.Put(thread, sched.Displaced)
					list = slices.Insert(list, 0, thread)
				case step <= 2 || len(list) == 0:
					policy.Put(thread, sched.Woken)
					list = append(list, thread)
				case step == 3:
					i := r.IntN(len(list))
					policy.Take(list[i])
					list = slices.Delete(list, i, i+1)
				default:
					next, slice := policy.Next()
					i := slices.Index(list, next)
					if i < 0 || name != "random" && (i != 0 || slice < 10_000) || slice < 1 || slice == sched.Forever {
						t.Fatalf("%s, seed %d: chose place %d for %d ticks", name, seed, i, slice)
					}
					list = slices.Delete(list, i, i+1)
				}
			}
		}
	}
}
