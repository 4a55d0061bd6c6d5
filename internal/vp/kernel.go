//go:build btdbg

package vp

import (
	"runtime"
	"sync"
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

// letThiefStart runs a processor that has just been woken, as another core would.
// Otherwise a short program would end within one slice, and never share its work.
func letThiefStart() { runtime.Gosched() }

func ripen() {}

// processAffinity returns the mask from before any Bind. Which OS thread carries a
// goroutine differs from run to run, so nothing here may depend on it.
var processAffinity = sync.OnceValues(mainAffinity)

func lockThread() { runtime.LockOSThread() }
