//go:build !btdbg

package nano_test

import (
	"os"
	"os/exec"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads/nano"
)

// workUntil keeps all of m's active workers busy until done returns true.
func workUntil(t *testing.T, m *nano.Machine, done func() bool) {
	t.Helper()
	problem := newJacobi(256, 20)
	run(t, m, func(self *nano.Thread) {
		for !done() {
			self.For(m.Processors(), nano.Static(), func(*nano.Thread, int) { problem.sequential() })
		}
	})
}

func needTwoCPUs(t *testing.T) *nano.Machine {
	t.Helper()
	m := newMachine(t)
	if m.Processors() < 2 {
		t.Skip("needs two CPUs, so that there is one to lose")
	}
	return m
}

func TestNoMoreWorkersThanCPUs(t *testing.T) {
	m := newMachine(t, nano.Processors(4*runtime.NumCPU()))
	var working, excess atomic.Int32
	problem := newJacobi(64, 5)
	run(t, m, func(self *nano.Thread) {
		self.For(500, nano.Dynamic(1), func(*nano.Thread, int) {
			defer working.Add(-1)
			if int(working.Add(1)) > runtime.NumCPU() {
				excess.Add(1)
			}
			runtime.Gosched()
			problem.sequential()
		})
	})
	if excess.Load() > 0 || m.Active() > runtime.NumCPU() {
		t.Errorf("%d iterations ran beyond %d CPUs, with %d workers active", excess.Load(), runtime.NumCPU(), m.Active())
	}
}

func TestWorkersFollowTheAffinityMask(t *testing.T) {
	m := needTwoCPUs(t)
	var all, one unix.CPUSet
	if err := unix.SchedGetaffinity(os.Getpid(), &all); err != nil {
		t.Fatal(err)
	}
	for cpu := 0; one.Count() == 0; cpu++ {
		if all.IsSet(cpu) {
			one.Set(cpu)
		}
	}
	set := func(mask *unix.CPUSet) {
		if err := unix.SchedSetaffinity(os.Getpid(), mask); err != nil {
			t.Fatal(err)
		}
	}
	set(&one)
	defer set(&all)
	if n := newMachine(t).Processors(); n != 1 {
		t.Errorf("a new machine has %d processors for one CPU", n)
	}
	// Tasks that only wait are never preempted, so the mask alone moves the limit.
	idleUntil := func(done func() bool) {
		run(t, m, func(*nano.Thread) {
			for !done() {
				time.Sleep(time.Millisecond)
			}
		})
	}
	idleUntil(func() bool { return m.Active() == 1 })
	set(&all)
	idleUntil(func() bool { return m.Active() > 1 })
}

func TestWorkersGiveWayToOtherPrograms(t *testing.T) {
	m := needTwoCPUs(t)
	for range 2 * min(runtime.NumCPU(), 64) {
		// The loop ends by itself if the test's process dies.
		rival := exec.Command("sh", "-c", "while kill -0 $PPID; do :; done")
		if err := rival.Start(); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() {
			_ = rival.Process.Kill()
			_ = rival.Wait() // it reports the kill
		})
	}
	workUntil(t, m, func() bool { return m.Active() < m.Processors() })
}
