package future_test

import (
	"testing"

	"github.com/btdbg/btdbg/bthreads/future"
	"github.com/btdbg/btdbg/internal/vp/ratio"
)

func one(future.Thread) (int, error) { return 1, nil }

// BenchmarkStolen compares a future that is forked and stolen with a goroutine and
// a WaitGroup, one at a time and a hundred at a time.
func BenchmarkStolen(b *testing.B) {
	const ops = 100_000
	for _, c := range []struct {
		name  string
		batch int
	}{{"single", 1}, {"batch", 100}} {
		b.Run(c.name, func(b *testing.B) {
			m := newMachine(b)
			ratio.Report(b, ops, func() {
				run(b, m, func(self future.Thread) {
					futures := make([]future.Future[int], c.batch)
					for range ops / c.batch {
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
			}, ratio.Goroutines(ops, c.batch))
		})
	}
}

// BenchmarkFibonacci compares two processors with one on a fine-grained tree.
func BenchmarkFibonacci(b *testing.B) {
	on := func(processors int) func() {
		m := newMachine(b, future.Processors(processors))
		return func() { run(b, m, func(self future.Thread) { fibonacci(self, 28) }) }
	}
	ratio.Report(b, 1, on(2), on(1))
}
