package scenario_test

import (
	"errors"
	"fmt"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/scenario"
)

func transfers(k *bthreads.Kernel) {
	a, b := k.NewMutex("A"), k.NewMutex("B")
	k.Go(func() { a.Lock(); defer a.Unlock(); b.Lock(); defer b.Unlock() }, bthreads.Name("left"))
	k.Go(func() { b.Lock(); defer b.Unlock(); a.Lock(); defer a.Unlock() }, bthreads.Name("right"))
}

// In a test, call Test in place of Check.
func ExampleScript() {
	fmt.Println(scenario.Script{
		scenario.Run("left").UntilHolds("A"),
		scenario.Run("right").UntilHolds("B"),
		scenario.ExpectDeadlock(scenario.Wants{"left": "B", "right": "A"}),
	}.Check(transfers))
	// Output: <nil>
}

// In a test, call Explore in place of Find.
func ExampleFind() {
	if deadlock, found := errors.AsType[*bthreads.DeadlockError](scenario.Find(transfers)); found {
		for _, t := range deadlock.Threads {
			fmt.Println(t.Name, "holds", t.Holds, "and wants", t.Wants)
		}
	}
	// Output:
	// left holds [A] and wants B
	// right holds [B] and wants A
}
