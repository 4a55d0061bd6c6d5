// Package ratio compares two pieces of code in one benchmark.
package ratio

import (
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

// Goroutines returns a base that starts ops empty goroutines, and waits on a
// WaitGroup after each batch. It allocates nothing, which is the cheapest that a
// go statement can be.
func Goroutines(ops, batch int) func() {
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
