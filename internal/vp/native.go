//go:build !btdbg

package vp

import (
	"runtime"
	"time"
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
