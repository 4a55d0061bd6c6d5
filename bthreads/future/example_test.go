package future_test

import (
	"context"
	"fmt"
	"log"

	"github.com/btdbg/btdbg/bthreads/future"
)

// sum forks one half of the work and does the other. If no processor has taken the
// fork by then, Value runs it as a call.
func sum(self future.Thread, numbers []int) (int, error) {
	if len(numbers) == 1 {
		return numbers[0], nil
	}
	half := len(numbers) / 2
	left := future.Fork(self, func(self future.Thread) (int, error) { return sum(self, numbers[:half]) })
	right, err := sum(self, numbers[half:])
	if err != nil {
		return 0, err
	}
	total, err := left.Value(self)
	return total + right, err
}

func Example() {
	m, err := future.NewMachine()
	if err != nil {
		log.Fatal(err)
	}
	defer m.Close()
	fmt.Println(future.Run(context.Background(), m, func(self future.Thread) (int, error) {
		return sum(self, []int{1, 2, 3, 4, 5, 6, 7, 8})
	}))
	// Output: 36 <nil>
}

func ExampleFirst() {
	m, err := future.NewMachine(future.Processors(1))
	if err != nil {
		log.Fatal(err)
	}
	defer m.Close()
	search := func(step int) func(future.Thread) (int, error) {
		return func(self future.Thread) (int, error) {
			n := 0
			for ; n != 99; n += step {
				self.Poll() // where the search is preempted, and in the end terminated
			}
			return step, nil
		}
	}
	fmt.Println(future.Run(context.Background(), m, func(self future.Thread) (int, error) {
		return future.First(self, search(2), search(3))
	}))
	// Output: 3 <nil>
}
