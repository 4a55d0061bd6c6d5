//go:build btdbg

package vp

import (
	"runtime"
	"time"
)

// OnKernel says whether the program was built by btdbg. The kernel runs one
// goroutine at a time, so spinning gains nothing there, and measurements of Go's
// scheduler or of CPU time would only make a seed unrepeatable.
const OnKernel = true

// searchPauses is how long a processor searches before it parks.
const searchPauses = 2

func pause(int) int {
	runtime.Gosched()
	return 1
}

// Spin lets other goroutines run.
func Spin(time.Duration) { runtime.Gosched() }
