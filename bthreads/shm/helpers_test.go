package shm_test

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads/shm"
	"github.com/btdbg/btdbg/internal/assert"
)

func TestMain(m *testing.M) {
	if os.Getenv(exitEarly) != "" {
		os.Exit(7)
	}
	if os.Getenv(registerMore) != "" {
		shm.Register(unregistered)
	}
	shm.Init()
	if os.Getenv(dieInLock) != "" {
		dieHoldingSegmentLock()
	}
	m.Run()
}

// board is what the threads of a test share.
type board struct {
	mu         shm.Mutex
	rw         shm.RWMutex
	changed    shm.Cond
	go1, go2   shm.Semaphore
	count      int
	flag, busy atomic.Int32
	pids       [4]int
	logged     atomic.Int32
	entries    [64]int
}

func (b *board) log(entry int) { b.entries[b.logged.Add(1)-1] = entry }
func (b *board) logs() []int   { return b.entries[:b.logged.Load()] }

// job is a thread's argument.
type job struct {
	*board
	n int
}

// task registers a function, for a variable of the package.
func task[A any](f func(*shm.Process, A)) func(*shm.Process, A) {
	shm.Register(f)
	return f
}

func attempt(processes int, main func(*shm.Process, *board), options ...shm.Option) error {
	return shm.Run(processes, func(p *shm.Process) { main(p, assert.Must(shm.New[board](p))) }, options...)
}

func run(t *testing.T, processes int, main func(*shm.Process, *board), options ...shm.Option) {
	t.Helper()
	if err := attempt(processes, main, options...); err != nil {
		t.Fatal(err)
	}
}

func onEachSize(t *testing.T, main func(*testing.T, *shm.Process, *board)) {
	for _, processes := range []int{1, 2, 4} {
		t.Run(fmt.Sprint(processes), func(t *testing.T) {
			run(t, processes, func(p *shm.Process, b *board) { main(t, p, b) })
		})
	}
}

// hold keeps its process, and no core, until a condition holds.
func hold(until func() bool) {
	for !until() {
		time.Sleep(time.Millisecond)
	}
}

func wantError(t *testing.T, err, kind error, parts ...string) {
	t.Helper()
	if err == nil || kind != nil && !errors.Is(err, kind) {
		t.Errorf("got the error %v, want %v", err, kind)
		return
	}
	for _, part := range parts {
		if !strings.Contains(err.Error(), part) {
			t.Errorf("%q is not in the error: %v", part, err)
		}
	}
}
