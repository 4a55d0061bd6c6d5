package main

import (
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads/shm"
)

func TestMain(m *testing.M) {
	shm.Init()
	m.Run()
}

func TestEveryGroupMatchesTheSequentialProduct(t *testing.T) {
	for _, size := range []int{1, 123} {
		var printed []string
		for _, processes := range []int{1, 2, 4} {
			var out strings.Builder
			if err := run(&out, processes, size); err != nil {
				t.Fatalf("size %d on %d processes: %v", size, processes, err)
			}
			printed = append(printed, out.String())
		}
		if len(slices.Compact(printed)) != 1 || !strings.Contains(printed[0], "matches") {
			t.Errorf("printed %q", printed)
		}
	}
	if run(io.Discard, 0, 10) == nil || run(io.Discard, 1, 0) == nil || run(io.Discard, 1, maxSize+1) == nil {
		t.Error("bad input was accepted")
	}
}

// BenchmarkSpeedUp reports how many times as fast 2 processes are as 1, from making
// the first thread to the end of the last.
func BenchmarkSpeedUp(b *testing.B) {
	for _, shape := range []struct {
		name        string
		size, inner int
	}{{"400x50000x400", 400, 50_000}, {"1000x1000x1000", 1000, 1000}} {
		b.Run(shape.name, func(b *testing.B) {
			var one, two []time.Duration
			for b.Loop() {
				one = append(one, timeProduct(b, 1, shape.size, shape.inner))
				two = append(two, timeProduct(b, 2, shape.size, shape.inner))
			}
			b.ReportMetric(median(two), "ns/op")
			b.ReportMetric(median(one), "base-ns/op")
			b.ReportMetric(median(one)/median(two), "ratio")
		})
	}
}

func timeProduct(b *testing.B, processes, size, inner int) (took time.Duration) {
	err := shm.Run(processes, func(p *shm.Process) {
		m, err := newProduct(p, size, inner)
		if err != nil {
			panic(err)
		}
		start := time.Now()
		m.multiply(p)
		took = time.Since(start)
	})
	if err != nil {
		b.Fatal(err)
	}
	return took
}

func median(times []time.Duration) float64 {
	slices.Sort(times)
	return float64(times[len(times)/2])
}
