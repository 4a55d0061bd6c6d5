package racy

import (
	"sync"
	"sync/atomic"
	"testing"
)

// Retries are counted without a lock, and it takes two lost swaps to show that.
//
// Fails: race
func TestRetryCount(t *testing.T)      { retryCount(t, false) }
func TestRetryCountFixed(t *testing.T) { retryCount(t, true) }

func retryCount(t *testing.T, fixed bool) {
	var total atomic.Int64
	var mu sync.Mutex
	retries := 0
	noteRetry := func() {
		if fixed {
			mu.Lock()
			defer mu.Unlock()
		}
		retries++
	}
	var wg sync.WaitGroup
	for range 3 {
		wg.Go(func() {
			for n := total.Load(); !total.CompareAndSwap(n, n+1); n = total.Load() {
				noteRetry()
			}
		})
	}
	wg.Wait()
	if total.Load() != 3 {
		t.Fatalf("the total is %d after %d retries", total.Load(), retries)
	}
}
