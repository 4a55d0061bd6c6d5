package bthreads_test

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/posixapi"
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
	ok(t, bthreads.Run(func(k *kernel) { assert.Equal(t, testing.AllocsPerRun(1000, switcher(k)), 0) }))
}

const tracedVariable = "BTHREADS_TEST_TRACED"

// switchBetweenMarks makes many switches with no I/O pending, and then with some.
// A getppid marks each boundary.
func switchBetweenMarks(k *kernel) {
	r, _, err := posixapi.Pipe(k)
	if err != nil {
		panic(err)
	}
	switchAround := switcher(k)
	stretch := func() {
		for range 20_000 {
			switchAround()
		}
		syscall.Getppid()
	}
	syscall.Getppid()
	stretch()
	k.Go(func() { _, _ = posixapi.Read(k, r, make([]byte, 1)) }, bthreads.Daemon())
	k.Yield()
	syscall.Getppid()
	stretch()
}

func TestASwitchMakesNoSystemCall(t *testing.T) {
	if os.Getenv(tracedVariable) != "" {
		runtime.LockOSThread()
		ok(t, bthreads.Run(switchBetweenMarks, bthreads.OnStall(0, nil)))
		return
	}
	t.Parallel()
	if err := exec.Command("strace", "-o", os.DevNull, "true").Run(); err != nil {
		t.Skip("it needs strace:", err)
	}
	logs := filepath.Join(t.TempDir(), "thread")
	command := exec.Command("strace", "-ff", "-o", logs, os.Args[0], "-test.run=^"+t.Name()+"$")
	command.Env = append(os.Environ(), tracedVariable+"=1", "GOGC=off")
	if out, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	// Go preempts any goroutine by these, and reads the clock so where it has no vDSO.
	// The race detector maps memory for itself.
	gos := regexp.MustCompile(`(?m)^(---|futex|rt_sigreturn|sched_yield|nanosleep|clock_gettime|mmap).*\n`)
	paths, _ := filepath.Glob(logs + ".*")
	for _, path := range paths {
		log, err := os.ReadFile(path)
		ok(t, err)
		if stretches := regexp.MustCompile(`getppid.*\n`).Split(gos.ReplaceAllString(string(log), ""), -1); len(stretches) == 5 {
			assert.Equal(t, stretches[1], "")
			assert.Equal(t, strings.Contains(stretches[3], "epoll"), true)
			return
		}
	}
	t.Fatal("no thread made the marks")
}

// In a crowd, a switch looks ahead at stacks that may be free or gone.
func TestACrowdKeepsItsOrder(t *testing.T) {
	const threads = 3000
	turns := 0
	run(t, func(k *kernel) {
		for i := range threads {
			k.Go(func() {
				for round := range 3 + i%3 {
					if round < 3 && turns != round*threads+i {
						t.Errorf("thread %d had turn %d in round %d", i, turns, round)
					}
					turns++
					k.Yield()
				}
			})
		}
	}, bthreads.FreeStacks(10))
	assert.Equal(t, turns, 4*threads)
}

// Wrapping round robin hides its short cut for a forced switch, and recording turns
// off the kernel's. Neither may change the order of threads.
func TestShortCutsOfAForcedSwitchKeepTheOrder(t *testing.T) {
	story := func(size int, options ...bthreads.Option) (d diary) {
		run(t, func(k *kernel) {
			threads := make([]*bthreads.Thread, size)
			for i := range threads {
				threads[i] = k.Go(func() {
					for range 200 {
						if to := k.Choose(size + 1); to < size {
							d.note(i, to, k.SwitchTo(threads[to]))
						} else {
							k.Yield()
						}
					}
				})
			}
		}, options...)
		return d
	}
	for _, size := range []int{2, 3, 9} {
		plain := story(size)
		hidden := story(size, bthreads.Policy(struct{ sched.Policy }{sched.RoundRobin(0)}), bthreads.Record(io.Discard))
		plain.want(t, hidden...)
	}
}
