package bthreads_test

import (
	"iter"
	"runtime"
	"sync"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/ratio"
)

const operations = 100_000

// inKernel returns a whole run of main, so its start and end are counted too.
func inKernel(b *testing.B, main func(k *kernel)) func() {
	return func() {
		if err := bthreads.Run(main); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkPingPong(b *testing.B) {
	ratio.Report(b, operations, inKernel(b, func(k *kernel) {
		ping, pong := k.NewSemaphore("", 0), k.NewSemaphore("", 0)
		k.Go(func() {
			for range operations {
				ping.Wait()
				pong.Signal()
			}
		})
		for range operations {
			ping.Signal()
			pong.Wait()
		}
	}), func() {
		ball := make(chan struct{})
		go func() {
			for range operations {
				ball <- <-ball
			}
		}()
		for range operations {
			ball <- struct{}{}
			<-ball
		}
	})
}

func BenchmarkForcedSwitch(b *testing.B) {
	ratio.Report(b, operations, inKernel(b, func(k *kernel) {
		bounce := func(other *bthreads.Thread) {
			for range operations / 2 {
				if err := k.SwitchTo(other); err != nil {
					panic(err)
				}
			}
		}
		main := k.Self()
		bounce(k.Go(func() { bounce(main) }))
	}), func() {
		next, stop := iter.Pull(func(yield func(struct{}) bool) {
			for yield(struct{}{}) {
			}
		})
		defer stop()
		for range operations {
			next()
		}
	})
}

func BenchmarkSpawnAndJoin(b *testing.B) {
	ratio.WithGoroutines(b, func(b *testing.B, ops, batch int) {
		inKernel(b, func(k *kernel) {
			threads := make([]*bthreads.Thread, batch)
			for range ops / batch {
				for i := range threads {
					threads[i] = k.Go(func() {})
				}
				for _, t := range threads {
					if err := t.Join(); err != nil {
						panic(err)
					}
				}
			}
		})()
	})
}

var sharedMutex sync.Mutex

func BenchmarkUncontendedLock(b *testing.B) {
	const pairs = 10 * operations
	ratio.Report(b, pairs, inKernel(b, func(k *kernel) {
		mu := k.NewMutex("")
		for range pairs {
			mu.Lock()
			mu.Unlock() //nolint:staticcheck // the empty section is what is measured
		}
	}), func() {
		for range pairs {
			sharedMutex.Lock()
			sharedMutex.Unlock() //nolint:staticcheck // likewise
		}
	})
}

// BenchmarkSwitchInACrowd compares a switch among 100,000 threads with one among 100.
func BenchmarkSwitchInACrowd(b *testing.B) {
	const switches = 5 * operations
	large, small := crowd(b, 100_000, switches), crowd(b, 100, switches)
	runtime.GC()
	ratio.Report(b, switches, large, small)
}

// crowd starts a run of threads that all yield, and returns a function that lets
// it make so many switches.
func crowd(b *testing.B, threads, switches int) func() {
	start, done := make(chan struct{}), make(chan error)
	go func() {
		done <- bthreads.Run(func(k *kernel) {
			for range threads - 1 {
				k.Go(func() {
					for {
						k.Yield()
					}
				}, bthreads.Daemon())
			}
			for range start {
				for range switches / threads {
					k.Yield()
				}
				done <- nil
			}
		}, bthreads.OnStall(0, nil))
	}()
	wait := func() {
		if err := <-done; err != nil {
			b.Fatal(err)
		}
	}
	b.Cleanup(func() { close(start); wait() })
	turn := func() { start <- struct{}{}; wait() }
	turn() // gives each thread its stack
	return turn
}
