package future_test

import (
	"testing"

	"github.com/btdbg/btdbg/bthreads/future"
	"github.com/btdbg/btdbg/internal/ratio"
)

func one(future.Thread) (int, error) { return 1, nil }

// BenchmarkStolen compares a future that is forked and stolen with a goroutine and
// a WaitGroup, one at a time and a hundred at a time.
func BenchmarkStolen(b *testing.B) {
	m := newMachine(b)
	ratio.WithGoroutines(b, func(b *testing.B, ops, batch int) {
		run(b, m, func(self future.Thread) {
			futures := make([]future.Future[int], batch)
			for range ops / batch {
				for i := range futures {
					futures[i] = future.Fork(self, one)
				}
				for _, f := range futures {
					if _, err := f.Value(self); err != nil {
						b.Error(err)
					}
				}
			}
		})
	})
}

// BenchmarkFibonacci compares two processors with one on a fine-grained tree.
func BenchmarkFibonacci(b *testing.B) {
	on := func(processors int) func() {
		m := newMachine(b, future.Processors(processors))
		return func() { run(b, m, func(self future.Thread) { fibonacci(self, 28) }) }
	}
	ratio.Report(b, 1, on(2), on(1))
}
