package bthreads_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/replay"
)

func twoLocks(k *kernel) {
	a, b := k.NewMutex("A"), k.NewMutex("B")
	transfer := func(first, second *bthreads.Mutex) func() {
		return func() {
			first.Lock()
			defer first.Unlock()
			k.Yield()
			second.Lock()
			defer second.Unlock()
		}
	}
	left := k.Go(transfer(a, b), bthreads.Name("left"))
	k.Go(transfer(b, a), bthreads.Name("right"))
	_ = left.Join()
}

func TestDeadlockReport(t *testing.T) {
	deadlock := as[*bthreads.DeadlockError](t, bthreads.Run(twoLocks))
	report := regexp.MustCompile(`(?m) in \S+$| \(tick \d+\)`).ReplaceAllString(deadlock.Error(), "")
	assert.Equal(t, report, `deadlock: 2 threads wait for each other

  thread 2 (left)   holds A                taken at run_test.go:24
                    wants B                at run_test.go:27
  thread 3 (right)  holds B                taken at run_test.go:24
                    wants A                at run_test.go:27
  thread 1 (main)   joins thread 2 (left)  at run_test.go:33`)
	assert.Equal(t, fmt.Sprint(deadlock.Threads), "[{1 main [] thread 2 (left)} {2 left [A] B} {3 right [B] A}]")
}

func TestDeadlockNamesEndedHolderAndSuspendedThread(t *testing.T) {
	err := bthreads.Run(func(k *kernel) {
		mu := k.NewMutex("lost")
		ok(t, k.Go(mu.Lock, bthreads.Name("forgetful")).Join())
		k.Go(func() { _ = k.Self().Suspend() })
		mu.Lock()
	})
	assert.Contains(t, as[*bthreads.DeadlockError](t, err).Error(), "thread 2 (forgetful)", "without releasing it", "wants lost", "is suspended")
}

func TestDeadlockOfACrowd(t *testing.T) {
	err := bthreads.Run(func(k *kernel) {
		mu := k.NewMutex("M")
		for range 500 {
			k.Go(func() { k.Yield(); mu.Lock() })
		}
		k.Go(func() { mu.Lock(); mu.Lock() }, bthreads.Name("culprit"))
	})
	assert.Contains(t, as[*bthreads.DeadlockError](t, err).Error(), "a thread waits for a lock that it holds", "culprit", "and 401 more")
}

func TestLivelock(t *testing.T) {
	for name, spin := range map[string]func(*kernel){"point": (*kernel).Point, "yield": (*kernel).Yield} {
		main := func(k *kernel) {
			k.Go(func() {
				for {
					spin(k)
				}
			}, bthreads.Name(name))
		}
		var trace bytes.Buffer
		assert.Is(t, bthreads.Run(main, bthreads.MaxTicks(5000), bthreads.Record(&trace)), bthreads.ErrLivelock, name, "run_test.go")
		assert.Is(t, bthreads.Run(main, bthreads.Replay(&trace)), bthreads.ErrLivelock, name)
	}
}

// ourGoroutines counts the goroutines that the library has made, in all kernels.
func ourGoroutines() int {
	dump := make([]byte, 1<<24)
	return strings.Count(string(dump[:runtime.Stack(dump, true)]), "created by iter.Pull")
}

// Threads end in every way and order, so that goroutines end while others are
// parked in their coroutines.
func TestEveryEndingLeavesNoGoroutine(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		started, unwound := 0, 0
		err := bthreads.Run(func(k *kernel) {
			never := k.NewSemaphore("never", 0)
			endings := []func(){func() {}, k.Exit, runtime.Goexit, never.Wait, func() { panic("planted") }}
			for range 20 {
				k.Go(func() {
					started++
					defer func() { unwound++ }()
					defer k.Yield()
					for range random.IntN(4) {
						k.Yield()
					}
					endings[random.IntN(len(endings))]()
				})
			}
			never.Wait()
		}, bthreads.Policy(sched.Random(seed)), bthreads.FreeStacks(int(seed%3)))
		_ = as[*bthreads.DeadlockError](t, err)
		assert.Equal(t, started, 20)
		assert.Equal(t, unwound, 20)
	}
	assert.Equal(t, ourGoroutines(), 0)
}

func TestDaemonsAreUnwound(t *testing.T) {
	var d diary
	run(t, func(k *kernel) {
		k.Go(func() {
			defer d.note("outer")
			defer func() { d.note("before"); k.Yield(); d.note("after") }()
			k.Sleep(bthreads.Forever)
		}, bthreads.Daemon())
		k.Go(func() { k.Sleep(time.Hour); d.note("last") })
	})
	d.want(t, "last", "before", "outer")
}

func TestStacksAreLazyAndRecycled(t *testing.T) {
	run(t, func(k *kernel) {
		gate := k.NewSemaphore("", 0)
		for range 100 {
			k.Go(gate.Wait)
		}
		assert.Equal(t, ourGoroutines(), 1)
		k.Yield()
		assert.Equal(t, ourGoroutines(), 101)
		gate.SignalAll()
		k.Yield()
		assert.Equal(t, ourGoroutines(), 1+10)
		for range 10 {
			k.Go(gate.Wait)
		}
		k.Yield()
		assert.Equal(t, ourGoroutines(), 1+10)
		gate.SignalN(10)
	}, bthreads.FreeStacks(10))
}

func TestUseFromOutside(t *testing.T) {
	var kept *bthreads.Mutex
	run(t, func(k *kernel) {
		kept = k.NewMutex("accounts")
		result := make(chan error)
		go func() { result <- assert.PanicOf(kept.Lock) }()
		assert.Is(t, <-result, bthreads.ErrOutside, "mutex accounts")
		assert.Is(t, bthreads.Run(func(*kernel) { kept.Lock() }), bthreads.ErrOutside)
	})
	assert.Is(t, assert.PanicOf(kept.Lock), bthreads.ErrRunOver, "mutex accounts")
	assert.Is(t, assert.PanicOf(new(bthreads.Mutex).Lock), bthreads.ErrInvalid, "zero value")
}

func TestBadOptions(t *testing.T) {
	for _, option := range []bthreads.Option{
		bthreads.MaxThreads(0), bthreads.FreeStacks(-1), bthreads.MaxTicks(0), bthreads.OnStall(0, func(string) {}),
	} {
		assert.Is(t, bthreads.Run(func(*kernel) { t.Error("it ran") }, option), bthreads.ErrInvalid)
	}
	assert.Is(t, bthreads.Run(nil), bthreads.ErrInvalid)
}

func TestStallIsNamed(t *testing.T) {
	reports := make(chan string, 100)
	run(t, func(k *kernel) {
		ok(t, k.Go(func() {
			// On a loaded machine, an earlier report may be of another place.
			_, _, line, _ := runtime.Caller(0)
			for report := range reports {
				if want := fmt.Sprintf("(chan receive) at run_test.go:%d", line+1); strings.Contains(report, want) {
					assert.Contains(t, report, "thread 2 (napper) has stalled the kernel")
					return
				}
				k.Point()
			}
		}, bthreads.Name("napper")).Join())
	}, bthreads.OnStall(20*time.Millisecond, func(report string) { reports <- report }))
}

// chatter's output depends on the schedule, the seed and the real clock.
func chatter(out *diary, rounds int) func(*kernel) {
	return func(k *kernel) {
		mu := k.NewMutex("out")
		for range 3 {
			k.Go(func() {
				for range rounds {
					k.Sleep(time.Duration(k.Choose(50)) * time.Microsecond)
					mu.Lock()
					out.note(k.Self(), k.Now().UnixNano())
					mu.Unlock()
				}
			})
		}
	}
}

func TestRecordAndReplay(t *testing.T) {
	t.Parallel()
	for seed := range uint64(20) {
		var recorded, replayed, again diary
		var trace, copied bytes.Buffer
		ok(t, bthreads.Run(chatter(&recorded, 10), bthreads.Policy(sched.Random(seed)), bthreads.Seed(seed), bthreads.Record(&trace)))
		ok(t, bthreads.Run(chatter(&replayed, 10), bthreads.Replay(&trace), bthreads.Record(&copied)))
		ok(t, bthreads.Run(chatter(&again, 10), bthreads.Replay(&copied), bthreads.Policy(sched.Random(seed))))
		assert.Equal(t, len(recorded), 30)
		replayed.want(t, recorded...)
		again.want(t, recorded...)
	}
}

func TestVirtualTimeIsAFunctionOfTheSeed(t *testing.T) {
	t.Parallel()
	distinct := map[string]bool{}
	for seed := range uint64(10) {
		var first, second diary
		run(t, chatter(&first, 10), bthreads.Policy(sched.Random(seed)), bthreads.Seed(seed))
		run(t, chatter(&second, 10), bthreads.Policy(sched.Random(seed)), bthreads.Seed(seed))
		second.want(t, first...)
		distinct[fmt.Sprint(first)] = true
	}
	assert.Equal(t, len(distinct), 10)
}

// Its point is to be run with -race.
func TestKernelsInParallel(t *testing.T) {
	for seed := range uint64(8) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			var d diary
			watchful := bthreads.OnStall(time.Millisecond, func(string) {})
			ok(t, bthreads.Run(chatter(&d, 50), bthreads.Policy(sched.Random(seed)), watchful))
			assert.Equal(t, len(d), 150)
			_ = as[*bthreads.DeadlockError](t, bthreads.Run(twoLocks, watchful))
		})
	}
}

func TestBadReplays(t *testing.T) {
	t.Parallel()
	var trace bytes.Buffer
	ok(t, bthreads.Run(chatter(new(diary), 10), bthreads.Record(&trace)))
	whole := trace.Bytes()
	again := func(trace []byte, rounds int) error {
		return bthreads.Run(chatter(new(diary), rounds), bthreads.Replay(bytes.NewReader(trace)))
	}
	for _, rounds := range []int{0, 9, 11} {
		assert.Contains(t, as[*replay.DivergenceError](t, again(whole, rounds)).Error(), "diverged", "expected")
	}
	assert.Is(t, again(whole[:len(whole)-5], 10), replay.ErrCut)
	assert.Is(t, again([]byte("some other kind of file, of some length"), 10), replay.ErrNotTrace)
	whole[len(whole)-5]++
	assert.Is(t, again(whole, 10), replay.ErrDamaged)
}

type fullDisk struct{ room int }

var errFull = errors.New("no room")

func (d *fullDisk) Write(b []byte) (int, error) {
	if d.room -= len(b); d.room < 0 {
		return 0, errFull
	}
	return len(b), nil
}

func TestRecordingFailureIsReported(t *testing.T) {
	for _, room := range []int{0, 150} {
		assert.Is(t, bthreads.Run(chatter(new(diary), 10), bthreads.Record(&fullDisk{room})), errFull, "cannot write the trace")
	}
}

// faulty is round robin that goes wrong at its third choice.
type faulty struct {
	sched.Policy
	calls int
	fault func() *sched.Thread
}

func (p *faulty) Next() (*sched.Thread, int64) {
	if p.calls++; p.calls == 3 {
		return p.fault(), 1
	}
	return p.Policy.Next()
}

func TestFaultyPolicy(t *testing.T) {
	for want, fault := range map[string]func() *sched.Thread{
		"panic in the scheduling policy: planted": func() *sched.Thread { panic("planted") },
		"chose a thread that it did not hold":     func() *sched.Thread { return nil },
	} {
		err := bthreads.Run(twoLocks, bthreads.Policy(&faulty{Policy: sched.FIFO(), fault: fault}))
		assert.Contains(t, fmt.Sprint(err), want)
	}
	assert.Equal(t, ourGoroutines(), 0)
}

func TestRunOnALockedThread(t *testing.T) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	_ = as[*bthreads.DeadlockError](t, bthreads.Run(twoLocks))
}
