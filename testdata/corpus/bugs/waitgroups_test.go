package bugs

import (
	"sync"
	"sync/atomic"
	"testing"
)

// A task passes the check for shutdown, and is added to the group after Wait.
//
// Fails: test
func TestAddAfterWait(t *testing.T)      { addAfterWait(t, false) }
func TestAddAfterWaitFixed(t *testing.T) { addAfterWait(t, true) }

func addAfterWait(t *testing.T, fixed bool) {
	var mu sync.Mutex
	var tasks, callers sync.WaitGroup
	var stopping bool
	var stopped atomic.Bool
	admit := func() bool {
		mu.Lock()
		defer mu.Unlock()
		if fixed && !stopping {
			tasks.Add(1)
		}
		return !stopping
	}
	callers.Go(func() {
		if !admit() {
			return
		} else if !fixed {
			tasks.Add(1)
		}
		defer tasks.Done()
		if stopped.Load() {
			t.Error("a task ran after the shutdown")
		}
	})
	mu.Lock()
	stopping = true
	mu.Unlock()
	tasks.Wait()
	stopped.Store(true)
	callers.Wait()
}

// Deferred calls run last first, so Done comes before the worker is counted.
//
// Fails: test
func TestDoneTooSoon(t *testing.T)      { doneTooSoon(t, false) }
func TestDoneTooSoonFixed(t *testing.T) { doneTooSoon(t, true) }

func doneTooSoon(t *testing.T, fixed bool) {
	const workers = 4
	var wg sync.WaitGroup
	var finished atomic.Int32
	for range workers {
		wg.Add(1)
		go func() {
			if fixed {
				defer wg.Done()
				defer finished.Add(1)
			} else {
				defer finished.Add(1)
				defer wg.Done()
			}
		}()
	}
	wg.Wait()
	if n := finished.Load(); n != workers {
		t.Fatalf("%d of %d workers have finished", n, workers)
	}
}
