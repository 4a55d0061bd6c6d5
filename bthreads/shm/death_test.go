package shm_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/shm"
	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/e2e"
)

// Variables that have TestMain go another way.
const (
	exitEarly    = "SHM_TEST_EXIT_EARLY"
	registerMore = "SHM_TEST_REGISTER_MORE"
	dieInLock    = "SHM_TEST_DIE_IN_LOCK"
)

// leavesNothing fails the test if it ends with a child, or with descriptors or segments
// that it did not begin with.
func leavesNothing(t *testing.T) {
	before := assert.OpenDescriptors()
	t.Cleanup(func() {
		if pid, err := syscall.Wait4(-1, nil, syscall.WNOHANG, nil); err != syscall.ECHILD {
			t.Errorf("a child is left: %d, %v", pid, err)
		}
		assert.NoDescriptorsBut(t, before)
		if strings.Contains(string(assert.Must(os.ReadFile("/proc/self/maps"))), "btdbg-shm") {
			t.Error("a segment is left")
		}
	})
}

func die() {
	_ = syscall.Kill(os.Getpid(), syscall.SIGKILL)
	time.Sleep(time.Minute)
}

var deaths = []struct {
	name, cause string
	victim      func(*shm.Process, *board)
}{
	{"killed", "was killed by SIGKILL", func(*shm.Process, *board) { die() }},
	{"holding a mutex", "was killed by SIGKILL", func(_ *shm.Process, b *board) { b.mu.Lock(); die() }},
	{"holding the segment's lock", "was killed by SIGKILL", func(p *shm.Process, _ *board) { p.HoldSegmentLock(); die() }},
	{"exit", "exited with status 0", func(*shm.Process, *board) { syscall.Exit(0) }},
	{"panic", "failed: panic in thread 3 (victim): oops", func(*shm.Process, *board) { panic("oops") }},
}

var (
	victim = task(func(p *shm.Process, j job) {
		j.pids[p.Number()] = os.Getpid()
		j.go1.Signal()
		hold(func() bool { return j.flag.Load() != 0 })
		deaths[j.n].victim(p, j.board)
	})
	hammer = task(func(_ *shm.Process, j job) {
		j.busy.Add(1)
		for {
			j.mu.Lock()
			time.Sleep(time.Millisecond)
			j.mu.Unlock()
		}
	})
	computeForEver = task(func(_ *shm.Process, j job) {
		j.busy.Add(1)
		hold(func() bool { return false })
	})
)

func TestAChildsDeathEndsTheRunAndIsNamed(t *testing.T) {
	survivors := map[string]func(*shm.Process, job){"idle": func(p *shm.Process, _ job) { p.Wait() }, "busy": hammer}
	for i, death := range deaths {
		for name, survive := range survivors {
			t.Run(death.name+"/"+name, func(t *testing.T) {
				leavesNothing(t)
				pid, unwound := 0, false
				err := attempt(4, func(p *shm.Process, b *board) {
					defer func() { unwound = true }()
					shm.Spawn(p, victim, job{b, i}, shm.On(2), shm.Name("victim"))
					shm.Spawn(p, hammer, job{b, 0}, shm.On(1))
					b.go1.Wait()
					pid = b.pids[2]
					b.flag.Store(1)
					survive(p, job{b, 0})
				})
				failure, _ := errors.AsType[*shm.ProcessError](err)
				if failure == nil || failure.Process != 2 || failure.PID != pid || !strings.HasPrefix(failure.Cause, death.cause) || !unwound {
					t.Errorf("process 2 had the pid %d, and the error is %v", pid, err)
				}
			})
		}
	}
}

func TestADeathEndsThreadsThatPassNoPoint(t *testing.T) {
	leavesNothing(t)
	err := attempt(3, func(p *shm.Process, b *board) {
		shm.Spawn(p, computeForEver, job{b, 0}, shm.On(1))
		shm.Spawn(p, victim, job{b, 0}, shm.On(2))
		hold(func() bool { return b.busy.Load() == 1 })
		b.flag.Store(1)
		hold(func() bool { return b.busy.Load() == 2 })
	})
	wantError(t, err, nil, "shm: process 2 (pid ", "was killed by SIGKILL")
}

func TestAKernelWithAGroupReturnsItsError(t *testing.T) {
	leavesNothing(t)
	err := bthreads.Run(func(k *bthreads.Kernel) {
		p := assert.Must(shm.Start(k, 2))
		b := assert.Must(shm.New[board](p))
		b.flag.Store(1)
		shm.Spawn(p, victim, job{b, 0}, shm.On(1))
		k.Sleep(time.Hour)
	})
	if failure, _ := errors.AsType[*shm.ProcessError](err); failure == nil || failure.Process != 1 {
		t.Errorf("got %v", err)
	}
}

func TestAPanicInTheFirstProcessStopsTheOthers(t *testing.T) {
	leavesNothing(t)
	oops := errors.New("oops")
	wantError(t, attempt(3, func(p *shm.Process, b *board) {
		shm.Spawn(p, hammer, job{b, 0}, shm.On(1))
		panic(oops)
	}), oops, "panic in thread 1 (main)")
}

func TestAChildThatCannotJoinIsNamed(t *testing.T) {
	for variable, cause := range map[string]string{
		exitEarly:    "exited with status 7 before it reached Run or Init",
		registerMore: "has not registered the same functions",
	} {
		t.Run(variable, func(t *testing.T) {
			leavesNothing(t)
			t.Setenv(variable, "1")
			wantError(t, shm.Run(2, func(*shm.Process) { t.Error("main ran") }), nil, "process 1", cause)
		})
	}
}

func TestARunThatEndsWellLeavesNothing(t *testing.T) {
	leavesNothing(t)
	run(t, 4, func(p *shm.Process, b *board) { shm.Spawn(p, fanOut, job{b, 3}) })
}

// dieHoldingSegmentLock is a first process, with a child that is idle, one that
// wants the lock, and one that passes no point.
func dieHoldingSegmentLock() {
	_ = attempt(4, func(p *shm.Process, b *board) {
		shm.Spawn(p, hammer, job{b, 0}, shm.On(2))
		shm.Spawn(p, computeForEver, job{b, 0}, shm.On(3))
		hold(func() bool { return b.busy.Load() == 2 })
		fmt.Println(os.Getpid())
		p.HoldSegmentLock()
		die()
	})
}

func TestTheDeathOfTheFirstProcessStopsTheOthers(t *testing.T) {
	first := exec.Command(assert.Must(os.Executable()))
	first.Env = append(os.Environ(), dieInLock+"=1")
	wantOrphansToStop(t, first, 3)
}

// wantOrphansToStop runs a first process that prints its pid and dies.
func wantOrphansToStop(t *testing.T, first *exec.Cmd, children int) {
	t.Helper()
	r := e2e.Start(t, first)() // the children have its output open, so this waits for their exits too
	for i := range children {
		want := fmt.Sprintf("shm: process 0 (pid %s) has died, so process %d stops\n", strings.TrimSpace(r.Stdout), i+1)
		if !strings.Contains(r.Stderr, want) || r.Status != 128+int(syscall.SIGKILL) {
			t.Errorf("want %q, got %v", want, r)
		}
	}
}
