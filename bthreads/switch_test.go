package bthreads_test

import (
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads"
)

// switcher returns a function that switches threads in every way: by force, by a
// yield, and by blocking with and without a timer.
func switcher(k *kernel) func() {
	ping, pong, mu := k.NewSemaphore("", 0), k.NewSemaphore("", 0), k.NewMutex("")
	other := k.Go(func() {
		for ping.WaitTimeout(time.Hour) == nil {
			mu.Lock()
			pong.Signal()
			mu.Unlock()
		}
	}, bthreads.Daemon())
	return func() {
		mu.Lock()
		ping.Signal()
		if err := k.SwitchTo(other); err != nil {
			panic(err)
		}
		mu.Unlock()
		k.Yield()
		pong.Wait()
	}
}

func TestASwitchAllocatesNothing(t *testing.T) {
	ok(t, bthreads.Run(func(k *kernel) { equal(t, testing.AllocsPerRun(1000, switcher(k)), 0) }))
}
