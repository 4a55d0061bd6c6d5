package sched_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
)

// Every order in which two threads can take a lock twice each.
func ExampleDFS() {
	orders := map[string]bool{}
	search := sched.NewDFS(sched.Unbounded, true)
	for policy, more := search.Next(); more; policy, more = search.Next() {
		order := ""
		err := bthreads.Run(func(k *bthreads.Kernel) {
			mu := k.NewMutex("order")
			for _, name := range []string{"a", "b"} {
				k.Go(func() {
					for range 2 {
						mu.Lock()
						order += name
						mu.Unlock()
					}
				})
			}
		}, bthreads.Policy(policy))
		orders[order] = err == nil
	}
	fmt.Println(slices.Sorted(maps.Keys(orders)), search.Exhausted())
	// Output: [aabb abab abba baab baba bbaa] true
}

// exhaust hands the search on through its encoding after each run, as btdbg does.
func exhaust(t *testing.T, m model, bound int, reduce bool) (runs int, outcomes map[string]bool, exhausted bool) {
	t.Helper()
	outcomes = map[string]bool{}
	search := sched.NewDFS(bound, reduce)
	for policy, more := search.Next(); more; policy, more = search.Next() {
		outcomes[m.run(policy).outcome()] = true
		runs++
		data, err := search.MarshalBinary()
		if search = new(sched.DFS); err != nil || search.UnmarshalBinary(data) != nil {
			t.Fatal("the search did not survive its encoding", err)
		}
	}
	return runs, outcomes, search.Exhausted()
}

func TestDFSCountsInterleavings(t *testing.T) {
	writes := func(variable, n int) []instruction { return repeat(n, instruction{store, variable}) }
	locked := []instruction{{lock, 0}, {unlock, 0}}
	for name, c := range map[string]struct {
		model   model
		bound   int
		reduce  bool
		counted int
	}{
		"one thread":           {model{writes(0, 5)}, sched.Unbounded, false, 1},
		"2 and 2: 4!/(2!2!)":   {model{writes(0, 2), writes(0, 2)}, sched.Unbounded, false, 6},
		"3 and 4: 7!/(3!4!)":   {model{writes(0, 3), writes(1, 4)}, sched.Unbounded, false, 35},
		"2, 2, 2: 6!/(2!2!2!)": {model{writes(0, 2), writes(0, 2), writes(0, 2)}, sched.Unbounded, false, 90},
		// The select comes before or after the write, and has three ready cases.
		"a select: 2*3": {model{{{choose, 3}}, writes(0, 1)}, sched.Unbounded, false, 6},
		// Either thread locks first; the other tries while it holds the lock, or after.
		"a lock: 2*2":           {model{locked, locked}, sched.Unbounded, false, 4},
		"no preemption: 3!":     {model{writes(0, 2), writes(0, 2), writes(0, 2)}, 0, false, 6},
		"one preemption: 2+2+3": {model{writes(0, 3), writes(0, 4)}, 1, false, 7},
		// With two, each thread is cut once: 2*3 ways, and either may begin.
		"two preemptions: 7+12":    {model{writes(0, 3), writes(0, 4)}, 2, false, 19},
		"reduced, all in conflict": {model{writes(0, 3), writes(0, 3)}, sched.Unbounded, true, 20},
	} {
		if runs, _, exhausted := exhaust(t, c.model, c.bound, c.reduce); runs != c.counted || !exhausted {
			t.Errorf("%s: %d runs, exhausted %t; want %d", name, runs, exhausted, c.counted)
		}
	}
}

func TestReductionSkipsWhatCommutes(t *testing.T) {
	m := model{repeat(4, instruction{store, 0}), repeat(4, instruction{store, 1}), repeat(4, instruction{store, 2})}
	const unreduced = 34_650 // 12!/(4!4!4!)
	if runs, outcomes, exhausted := exhaust(t, m, sched.Unbounded, true); runs > unreduced/1000 || len(outcomes) != 1 || !exhausted {
		t.Fatalf("%d runs, %d outcomes, exhausted %t", runs, len(outcomes), exhausted)
	}
}

func TestReductionKeepsEveryOutcome(t *testing.T) {
	all, fewer := 0, 0
	for seed := range uint64(300) {
		m := randomModel(seed)
		runs, want, _ := exhaust(t, m, sched.Unbounded, false)
		reduced, got, exhausted := exhaust(t, m, sched.Unbounded, true)
		if !maps.Equal(got, want) || !exhausted || reduced > runs {
			t.Fatalf("seed %d, %v: %d outcomes in %d runs, exhausted %t; want %d in at most %d", seed, m, len(got), reduced, exhausted, len(want), runs)
		}
		all, fewer = all+runs, fewer+reduced
	}
	t.Logf("%d runs were reduced to %d", all, fewer)
}

func TestASpinIsNotExhausted(t *testing.T) {
	if runs, outcomes, exhausted := exhaust(t, model{{{await, 0}}, {{store, 0}}}, sched.Unbounded, false); exhausted || len(outcomes) != 1 {
		t.Fatalf("%d runs, outcomes %v, exhausted %t", runs, outcomes, exhausted)
	}
}

func TestATestThatChangesIsNotExhausted(t *testing.T) {
	search, threads := sched.NewDFS(sched.Unbounded, false), 3
	for policy, more := search.Next(); more; policy, more = search.Next() {
		slices.Repeat(model{{{store, 0}}}, threads).run(policy)
		threads = 2
	}
	if search.Exhausted() {
		t.Fatal("it claims to be exhausted")
	}
}
