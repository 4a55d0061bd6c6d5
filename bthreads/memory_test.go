package bthreads_test

import (
	"os"
	"os/exec"
	"sync"
	"syscall"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
)

const (
	crowdVariable = "BTHREADS_TEST_CROWD"
	million       = 1_000_000
)

// BenchmarkMillionBlocked compares the peak resident memory of two processes, one
// with a million threads blocked on a semaphore, and one with a million
// goroutines blocked on a channel.
func BenchmarkMillionBlocked(b *testing.B) {
	switch os.Getenv(crowdVariable) {
	case "threads":
		b.Fatal(bthreads.Run(blockThreads))
	case "goroutines":
		blockGoroutines()
	}
	peak := func(kind string) float64 {
		command := exec.Command(os.Args[0], "-test.run=^$", "-test.bench=MillionBlocked", "-test.benchtime=1x")
		command.Env = append(os.Environ(), crowdVariable+"="+kind)
		if out, err := command.CombinedOutput(); err != nil {
			b.Fatalf("%v\n%s", err, out)
		}
		return float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) * 1024 / million
	}
	for b.Loop() {
		ours, baseline := peak("threads"), peak("goroutines")
		b.ReportMetric(ours, "B/thread")
		b.ReportMetric(baseline, "B/goroutine")
		b.ReportMetric(ours/baseline, "ratio")
	}
}

func blockThreads(k *kernel) {
	never := k.NewSemaphore("", 0)
	for range million {
		k.Go(func() { never.Wait() })
	}
	for never.Waiters() < million {
		k.Yield()
	}
	syscall.Exit(0)
}

func blockGoroutines() {
	never := make(chan struct{})
	var started sync.WaitGroup
	started.Add(million)
	for range million {
		go func() { started.Done(); <-never }()
	}
	started.Wait()
	syscall.Exit(0)
}
