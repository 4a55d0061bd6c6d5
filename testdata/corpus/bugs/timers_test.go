package bugs

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// A lease is renewed after its timer has fired and before the callback has the lock.
//
// Fails: test
func TestStaleExpiry(t *testing.T)      { staleExpiry(t, false) }
func TestStaleExpiryFixed(t *testing.T) { staleExpiry(t, true) }

func staleExpiry(t *testing.T, fixed bool) {
	var mu sync.Mutex
	held, term := true, 1
	expire := func(of int) func() {
		return func() {
			mu.Lock()
			defer mu.Unlock()
			if !fixed || of == term {
				held = false
			}
		}
	}
	timer := time.AfterFunc(2*time.Millisecond, expire(1))
	mu.Lock()
	renewed := held
	if renewed {
		timer.Stop()
		term++
		timer = time.AfterFunc(time.Hour, expire(term))
	}
	mu.Unlock()
	defer timer.Stop()

	mu.Lock()
	defer mu.Unlock()
	if renewed && !held {
		t.Fatal("the lease expired just after its renewal")
	}
}

// A test sleeps for a millisecond where it should wait for the worker.
//
// Fails: test
func TestSleepToWait(t *testing.T)      { sleepToWait(t, false) }
func TestSleepToWaitFixed(t *testing.T) { sleepToWait(t, true) }

func sleepToWait(t *testing.T, fixed bool) {
	var flushed atomic.Bool
	var wg sync.WaitGroup
	wg.Go(func() { flushed.Store(true) })
	if fixed {
		wg.Wait()
	} else {
		time.Sleep(time.Millisecond)
	}
	if !flushed.Load() {
		t.Fatal("not flushed")
	}
}

// Stopping does not wait for a heartbeat that is under way.
//
// Fails: test
func TestBeatAfterStop(t *testing.T)      { beatAfterStop(t, false) }
func TestBeatAfterStopFixed(t *testing.T) { beatAfterStop(t, true) }

func beatAfterStop(t *testing.T, fixed bool) {
	var closed atomic.Bool
	var wg sync.WaitGroup
	stop := make(chan struct{})
	wg.Go(func() {
		ticker := time.NewTicker(3 * time.Millisecond)
		defer ticker.Stop()
		for {
			select {
			case <-stop:
				return
			case <-ticker.C:
				if closed.Load() {
					t.Error("a heartbeat used the closed connection")
				}
			}
		}
	})
	close(stop)
	if fixed {
		wg.Wait()
	}
	closed.Store(true)
	wg.Wait()
}
