package vp

import (
	"fmt"
	"math"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// Available returns how many processors the program can use at once: the least
// of its affinity mask, its cgroup's quota rounded up, and GOMAXPROCS.
func Available() int { return available(quota(os.DirFS("/"))) }

func available(quota float64) int {
	n := runtime.NumCPU()
	if set, err := processAffinity(); err == nil {
		n = set.Count()
	}
	if !OnKernel {
		n = min(n, runtime.GOMAXPROCS(0))
	}
	return max(1, int(math.Ceil(min(float64(n), MaxProcessors, quota))))
}

// mainAffinity returns the mask of the main thread, which is what taskset shows
// and sets.
func mainAffinity() (set unix.CPUSet, err error) {
	err = unix.SchedGetaffinity(os.Getpid(), &set)
	return set, err
}

// NoCPU is the CPU of what is not pinned.
const NoCPU = -1

// CheckCPU returns an error unless the program may run on cpu.
func CheckCPU(cpu int) error {
	set, err := processAffinity()
	if err != nil {
		return fmt.Errorf("reading the affinity mask: %w", err)
	}
	if cpu < 0 || !set.IsSet(cpu) {
		return fmt.Errorf("CPU %d is not among the %d that this program may use", cpu, set.Count())
	}
	return nil
}

// Binding ties a goroutine to a CPU. The zero value is unbound.
type Binding struct {
	bound bool
	cpu   int
	// before is the mask that the goroutine's OS thread had.
	before *unix.CPUSet
}

// Bind moves the calling goroutine to cpu, or frees it if cpu is NoCPU. If
// Linux has taken the CPU away since CheckCPU, the goroutine runs where it can.
func (b *Binding) Bind(cpu int) {
	if b.bound && b.cpu == cpu || !b.bound && cpu == NoCPU {
		return
	}
	if b.bound {
		b.bound = false
		// A thread whose mask cannot be restored stays locked, and so ends
		// with its goroutine.
		if unix.SchedSetaffinity(0, b.before) == nil {
			runtime.UnlockOSThread()
		}
	}
	if cpu == NoCPU {
		return
	}
	lockThread()
	var only unix.CPUSet
	only.Set(cpu)
	b.before = new(unix.CPUSet)
	if unix.SchedGetaffinity(0, b.before) != nil || unix.SchedSetaffinity(0, &only) != nil {
		runtime.UnlockOSThread()
		return
	}
	b.bound, b.cpu = true, cpu
}
