package bugs

import (
	"context"
	"sync"
	"testing"
)

// A worker delivers its result and then cancels, so a late select has two ready cases.
//
// Fails: test
func TestResultOrCancel(t *testing.T)      { resultOrCancel(t, false) }
func TestResultOrCancelFixed(t *testing.T) { resultOrCancel(t, true) }

func resultOrCancel(t *testing.T, fixed bool) {
	ctx, cancel := context.WithCancel(t.Context())
	result := make(chan int, 1)
	go func() {
		defer cancel()
		result <- 42
	}()
	select {
	case <-result:
	case <-ctx.Done():
		if !fixed || len(result) == 0 {
			t.Fatal("cancelled without a result")
		}
	}
}

// A caller gives up, and its worker waits for ever to hand over the answer.
//
// Fails: leak
func TestAbandonedSender(t *testing.T)      { abandonedSender(t, false) }
func TestAbandonedSenderFixed(t *testing.T) { abandonedSender(t, true) }

func abandonedSender(t *testing.T, fixed bool) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	answer := make(chan int)
	if fixed {
		answer = make(chan int, 1)
	}
	go func() {
		if ctx.Err() == nil {
			answer <- 42
		}
	}()
	go cancel()
	select {
	case <-answer:
	case <-ctx.Done():
	}
}

// A semaphore grants its permit to a waiter at the moment when that is cancelled.
//
// Fails: test
func TestLostPermit(t *testing.T)      { lostPermit(t, false) }
func TestLostPermitFixed(t *testing.T) { lostPermit(t, true) }

type semaphore struct {
	mu     sync.Mutex
	free   int
	waiter chan struct{}
}

func (s *semaphore) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.waiter == nil {
		s.free++
		return
	}
	close(s.waiter)
	s.waiter = nil
}

func (s *semaphore) acquire(ctx context.Context, fixed bool) bool {
	s.mu.Lock()
	if s.free > 0 {
		s.free--
		s.mu.Unlock()
		return true
	}
	granted := make(chan struct{})
	s.waiter = granted
	s.mu.Unlock()
	select {
	case <-granted:
		return true
	case <-ctx.Done():
		s.mu.Lock()
		defer s.mu.Unlock()
		wasGranted := s.waiter == nil
		s.waiter = nil
		return fixed && wasGranted
	}
}

func lostPermit(t *testing.T, fixed bool) {
	var s semaphore
	ctx, cancel := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	wg.Go(func() {
		if s.acquire(ctx, fixed) {
			s.release()
		}
	})
	s.release()
	cancel()
	wg.Wait()
	if s.free != 1 {
		t.Fatalf("%d permits are free, want 1", s.free)
	}
}
