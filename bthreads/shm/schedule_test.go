package shm_test

import (
	"bytes"
	"os"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/bthreads/shm"
	"github.com/btdbg/btdbg/internal/assert"
)

var (
	logNumber = task(func(_ *shm.Process, j job) { j.log(j.n) })
	meet      = task(func(p *shm.Process, j job) {
		j.pids[p.Number()] = os.Getpid()
		j.busy.Add(1)
		hold(func() bool { return int(j.busy.Load()) == p.Count() })
	})
)

func TestEveryProcessTakesFromTheQueue(t *testing.T) {
	onEachSize(t, func(t *testing.T, p *shm.Process, b *board) {
		for range p.Count() {
			shm.Spawn(p, meet, job{b, 0})
		}
		p.Wait()
		distinct := slices.Compact(slices.Sorted(slices.Values(b.pids[:p.Count()])))
		if b.pids[0] != os.Getpid() || len(distinct) != p.Count() || distinct[0] == 0 {
			t.Errorf("the threads ran in %v", b.pids)
		}
	})
}

func TestReadyThreadsRunByPriorityAndThenByArrival(t *testing.T) {
	run(t, 1, func(p *shm.Process, b *board) {
		for i, priority := range []int{0, 5, -2, 5, 9, 0} {
			shm.Spawn(p, logNumber, job{b, i}, shm.Priority(priority))
		}
		if p.Wait(); !slices.Equal(b.logs(), []int{4, 1, 3, 0, 5, 2}) {
			t.Errorf("they ran in the order %v", b.logs())
		}
	})
}

func TestAThreadMakesWayForAMoreUrgentOneAndYieldsToItsEquals(t *testing.T) {
	run(t, 1, func(p *shm.Process, b *board) {
		p.Go(func() {
			shm.Spawn(p, logNumber, job{b, 3}) // which inherits 4
			shm.Spawn(p, logNumber, job{b, 5}, shm.Priority(1))
			b.log(0)
			shm.Spawn(p, logNumber, job{b, 1}, shm.Priority(7))
			b.log(2)
			p.Yield()
			b.log(4)
		}, shm.Priority(4))
		// A displaced thread goes behind its equals.
		if p.Wait(); !slices.Equal(b.logs(), []int{0, 1, 3, 2, 4, 5}) {
			t.Errorf("they ran in the order %v", b.logs())
		}
	})
}

// urgent gives a thread of a lower class every chance to start beside it.
var urgent = task(func(p *shm.Process, j job) {
	shm.Spawn(p, logNumber, job{j.board, 1}, shm.Priority(1))
	deadline := time.Now().Add(time.Duration(j.n))
	hold(func() bool { return j.logged.Load() > 0 || time.Now().After(deadline) })
	j.log(9)
})

func TestPolicies(t *testing.T) {
	run(t, 2, func(p *shm.Process, b *board) {
		shm.Spawn(p, urgent, job{b, int(time.Minute)}, shm.Priority(9))
		if p.Wait(); !slices.Equal(b.logs(), []int{1, 9}) {
			t.Errorf("first ready: the order is %v", b.logs())
		}
	})
	run(t, 3, func(p *shm.Process, b *board) {
		shm.Spawn(p, urgent, job{b, int(200 * time.Millisecond)}, shm.Priority(9))
		if p.Wait(); !slices.Equal(b.logs(), []int{9, 1}) {
			t.Errorf("highest only: the order is %v", b.logs())
		}
		// One class still runs on all processes at once.
		for range p.Count() {
			shm.Spawn(p, meet, job{b, 0}, shm.Priority(3))
		}
	}, shm.HighestOnly())
}

func fanOut(p *shm.Process, j job) {
	if j.n == 0 {
		j.busy.Add(1)
		return
	}
	shm.Spawn(p, fanOut, job{j.board, j.n - 1}, shm.Priority(j.n%3))
	shm.Spawn(p, fanOut, job{j.board, j.n - 1}, shm.On((p.Number()+1)%p.Count()))
}

func init() { shm.Register(fanOut) }

func TestWaitOutlastsEveryDescendant(t *testing.T) {
	for _, options := range [][]shm.Option{nil, {shm.HighestOnly()}} {
		run(t, 3, func(p *shm.Process, b *board) {
			for round := range int32(3) {
				shm.Spawn(p, fanOut, job{b, 7})
				if p.Wait(); b.busy.Load() != (round+1)<<7 {
					t.Errorf("round %d: %d leaves", round, b.busy.Load())
				}
			}
		}, options...)
	}
}

// lateWork leaves a guest behind, which makes a thread when none is alive.
var (
	touch    = task(func(_ *shm.Process, path string) { assert.Must(os.Create(path)).Close() })
	lateWork = task(func(p *shm.Process, path string) {
		p.Kernel().Go(func() {
			p.Kernel().Sleep(100 * time.Millisecond)
			shm.Spawn(p, touch, path, shm.On(0))
		})
	})
)

func TestTheRunLastsWhileAnyThreadIsAliveAnywhere(t *testing.T) {
	path := t.TempDir() + "/done"
	run(t, 2, func(p *shm.Process, _ *board) {
		k := p.Kernel()
		k.Go(func() { k.Sleep(time.Hour) }, bthreads.Daemon())
		shm.Spawn(p, lateWork, path, shm.On(1))
	})
	if _, err := os.Stat(path); err != nil {
		t.Error(err)
	}
}

func TestASleepingThreadLeavesItsProcessToOthers(t *testing.T) {
	run(t, 1, func(p *shm.Process, b *board) {
		p.Go(func() {
			for b.logged.Load() == 0 {
				p.Kernel().Sleep(time.Millisecond)
			}
			b.go1.Signal()
		})
		shm.Spawn(p, logNumber, job{b, 1})
		b.go1.Wait()
	})
}

var noteSwitches = task(func(_ *shm.Process, j job) {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	j.log(int(usage.Nvcsw))
	j.log(int(usage.Utime.Nano() + usage.Stime.Nano()))
})

func TestAnIdleProcessSleeps(t *testing.T) {
	const pause = 500 * time.Millisecond
	run(t, 2, func(p *shm.Process, b *board) {
		for _, idle := range []time.Duration{pause, 0} {
			shm.Spawn(p, noteSwitches, job{b, 0}, shm.On(1))
			p.Wait()
			p.Kernel().Sleep(idle)
		}
		if wakings, used := b.entries[2]-b.entries[0], time.Duration(b.entries[3]-b.entries[1]); wakings > 250 || used > pause/10 {
			t.Errorf("in %v of idleness it woke %d times and used %v", pause, wakings, used)
		}
	})
}

func TestGroupsRunSideBySide(t *testing.T) {
	var all sync.WaitGroup
	for range 3 {
		all.Go(func() {
			err := attempt(2, func(p *shm.Process, b *board) {
				shm.Spawn(p, fanOut, job{b, 5})
				if p.Wait(); b.busy.Load() != 32 {
					t.Errorf("%d leaves", b.busy.Load())
				}
			})
			if err != nil {
				t.Error(err)
			}
		})
	}
	all.Wait()
}

func TestStartWorksUnderAnyPolicyOfTheKernel(t *testing.T) {
	for _, policy := range []sched.Policy{sched.Random(1), sched.FIFO(), sched.Priority(3), sched.RoundRobin(1)} {
		err := bthreads.Run(func(k *bthreads.Kernel) {
			p := assert.Must(shm.Start(k, 2))
			_, err := shm.Start(k, 1)
			wantError(t, err, bthreads.ErrInvalid, "has a group already")
			b := assert.Must(shm.New[board](p))
			guest := k.Go(func() { increment(p, job{b, 50}) })
			for range 6 {
				shm.Spawn(p, increment, job{b, 50})
			}
			if p.Wait(); guest.Join() != nil || b.count != 350 {
				t.Errorf("counted %d", b.count)
			}
		}, bthreads.Policy(policy))
		if err != nil {
			t.Error(err)
		}
	}
}

func TestTheLibraryRecordsOneProcessAndRefusesMore(t *testing.T) {
	var order []int
	main := func(k *bthreads.Kernel) {
		_, err := shm.Start(k, 2)
		wantError(t, err, shm.ErrRecording, "cannot record a group of 2 processes")
		p := assert.Must(shm.Start(k, 1))
		b := assert.Must(shm.New[board](p))
		for i := range 8 {
			k.Go(func() { shm.Spawn(p, logNumber, job{b, i}); b.go1.Signal() })
		}
		for range 8 {
			b.go1.Wait()
		}
		p.Wait()
		order = slices.Clone(b.logs())
	}
	var trace bytes.Buffer
	if err := bthreads.Run(main, bthreads.Record(&trace), bthreads.Policy(sched.Random(3))); err != nil {
		t.Fatal(err)
	}
	recorded := order
	if err := bthreads.Run(main, bthreads.Replay(&trace)); err != nil || !slices.Equal(order, recorded) || slices.IsSorted(order) {
		t.Errorf("recorded %v, replayed %v: %v", recorded, order, err)
	}
}

func unregistered(*shm.Process, int) {}

func TestMisuse(t *testing.T) {
	nothing := func(*shm.Process) {}
	wantError(t, shm.Run(0, nothing), bthreads.ErrInvalid, "1 to 64 processes, not 0")
	wantError(t, shm.Run(shm.MaxProcesses+1, nothing), bthreads.ErrInvalid, "not 65")
	wantError(t, shm.Run(1, nil), bthreads.ErrInvalid, "needs a function")
	wantError(t, shm.Run(1, nothing, shm.Size(1)), bthreads.ErrInvalid, "Size(1)")
	wantError(t, shm.Run(1, nothing, shm.Size(1<<60)), bthreads.ErrInvalid, "32 GiB")
	wantError(t, assert.PanicOf(func() { shm.Register(unregistered) }), bthreads.ErrInvalid, "init function")
	var kept *shm.Process
	run(t, 2, func(p *shm.Process, b *board) {
		kept = p
		wantError(t, assert.PanicOf(func() { shm.Spawn(p, unregistered, 1) }), bthreads.ErrInvalid, "unregistered has not been given to Register")
		wantError(t, assert.PanicOf(func() { shm.Spawn(p, logNumber, job{b, 1}, shm.On(2)) }), bthreads.ErrInvalid, "processes 0 to 1")
		wantError(t, assert.PanicOf(func() { p.Go(func() {}, shm.On(1)) }), bthreads.ErrInvalid, "use Spawn")
		wantError(t, assert.PanicOf(func() { p.Go(nil) }), bthreads.ErrInvalid)
		outside := make(chan error)
		go func() { outside <- assert.PanicOf(b.mu.Lock) }()
		wantError(t, <-outside, bthreads.ErrOutside)
		p.Go(func() {
			wantError(t, assert.PanicOf(p.Wait), bthreads.ErrSelfWait)
			wantError(t, p.MoveTo(-1), bthreads.ErrInvalid, "processes 0 to 1")
			wantError(t, p.MoveTo(1), nil, "btdbg run")
		}, shm.Movable())
	})
	wantError(t, assert.PanicOf(kept.Yield), bthreads.ErrRunOver)
}

func TestAMakerThatIsFarAheadYields(t *testing.T) {
	run(t, 1, func(p *shm.Process, b *board) {
		// The segment has room for a fraction of these.
		for range 50_000 {
			shm.Spawn(p, fanOut, job{b, 0})
		}
		if p.Wait(); b.busy.Load() != 50_000 {
			t.Errorf("%d threads ran", b.busy.Load())
		}
	}, shm.Size(1<<20))
}

func TestChildrenWorkInTheFolderOfTheFirst(t *testing.T) {
	t.Chdir(t.TempDir())
	run(t, 2, func(p *shm.Process, _ *board) { shm.Spawn(p, touch, "here", shm.On(1)) })
	if _, err := os.Stat("here"); err != nil {
		t.Error(err)
	}
}
