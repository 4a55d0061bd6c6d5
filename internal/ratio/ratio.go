// Package ratio compares two pieces of code in one benchmark.
package ratio

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"
)

// Report runs ours and base by turns, so that both meet the same noise. Each call
// does ops operations. It reports the median time of an operation for each, and
// their ratio.
func Report(b *testing.B, ops int, ours, base func()) {
	var oursTook, baseTook []time.Duration
	for b.Loop() {
		oursTook = append(oursTook, timed(ours))
		baseTook = append(baseTook, timed(base))
	}
	b.ReportMetric(median(oursTook)/float64(ops), "ns/op")
	b.ReportMetric(median(baseTook)/float64(ops), "base-ns/op")
	b.ReportMetric(median(oursTook)/median(baseTook), "ratio")
}

// WithGoroutines compares ours with empty goroutines and a WaitGroup. ours must
// start ops pieces of work, and wait for them after each batch: of one, and then
// of a hundred.
func WithGoroutines(b *testing.B, ours func(b *testing.B, ops, batch int)) {
	const ops = 100_000
	for _, batch := range []int{1, 100} {
		b.Run(fmt.Sprint("batch=", batch), func(b *testing.B) {
			Report(b, ops, func() { ours(b, ops, batch) }, goroutines(ops, batch))
		})
	}
}

// goroutines allocates nothing, which is the cheapest that a go statement can be.
func goroutines(ops, batch int) func() {
	var wg sync.WaitGroup
	done := wg.Done
	return func() {
		for range ops / batch {
			wg.Add(batch)
			for range batch {
				go done()
			}
			wg.Wait()
		}
	}
}

func timed(f func()) time.Duration {
	start := time.Now()
	f()
	return time.Since(start)
}

func median(times []time.Duration) float64 {
	slices.Sort(times)
	return float64(times[len(times)/2])
}
