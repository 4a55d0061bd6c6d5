//go:build !btdbg

package vp

import (
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// OnKernel says whether the program was built by btdbg.
const OnKernel = false

// searchPauses is how long a processor searches before it parks: about as long
// as it takes Linux to wake a thread.
const searchPauses = 200

// pause is the nth wait of a search, and returns how many pauses it was worth. It
// lasts about a microsecond and touches no shared memory, but now and then it lets
// other goroutines run. If they take long, the core is better left to them.
func pause(n int) int {
	start := time.Now()
	if n%8 == 1 {
		runtime.Gosched()
	}
	Spin(time.Microsecond)
	return max(1, int(time.Since(start)/time.Microsecond))
}

// Spin keeps the core busy for about d, which is too short to sleep for. It
// ends even where the clock stands still, as in a synctest bubble.
func Spin(d time.Duration) {
	start := time.Now()
	for left := d / 8; left > 0 && time.Since(start) < d; left-- {
	}
}

// letThiefStart is for the kernel: here a woken processor starts by itself.
func letThiefStart() {}

// ripen waits to see whether the owner is about to run the work itself.
func ripen() { Spin(time.Microsecond) }

// processAffinity returns the process's mask. Bind never narrows it.
func processAffinity() (unix.CPUSet, error) { return mainAffinity() }

// lockThread locks the goroutine to an OS thread other than the main
// one, whose mask stands for the process's.
func lockThread() {
	for {
		runtime.LockOSThread()
		if unix.Gettid() != os.Getpid() {
			return
		}
		runtime.UnlockOSThread()
		// While another goroutine is locked to the main thread, this one can
		// only wake elsewhere.
		taken, moved := make(chan struct{}), make(chan struct{})
		defer close(moved)
		go func() {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			close(taken)
			<-moved
		}()
		<-taken
	}
}
