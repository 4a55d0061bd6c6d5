package bugs

import (
	"sync"
	"testing"
)

// A publisher sends while it holds the lock that a subscriber needs to leave.
//
// Fails: deadlock
func TestSendUnderLock(t *testing.T)      { sendUnderLock(t, false) }
func TestSendUnderLockFixed(t *testing.T) { sendUnderLock(t, true) }

func sendUnderLock(t *testing.T, fixed bool) {
	var mu sync.Mutex
	events, gone := make(chan int), make(chan struct{})
	subscribed := true
	publish := func(event int) {
		mu.Lock()
		defer mu.Unlock()
		if subscribed {
			select {
			case events <- event:
			case <-gone:
			}
		}
	}
	var wg sync.WaitGroup
	wg.Go(func() { publish(1); publish(2) })
	<-events
	if fixed {
		close(gone)
	}
	mu.Lock()
	subscribed = false
	mu.Unlock()
	wg.Wait()
}

// Two callers both see that a channel is still open, and both close it.
//
// Fails: panic
func TestCloseTwice(t *testing.T)      { closeTwice(t, false) }
func TestCloseTwiceFixed(t *testing.T) { closeTwice(t, true) }

func closeTwice(t *testing.T, fixed bool) {
	var mu sync.Mutex
	done := make(chan struct{})
	stop := func() {
		if fixed {
			mu.Lock()
			defer mu.Unlock()
		}
		select {
		case <-done:
		default:
			close(done)
		}
	}
	var wg sync.WaitGroup
	wg.Go(stop)
	wg.Go(stop)
	wg.Wait()
}

// A pool is closed between a submitter's check and its send.
//
// Fails: panic
func TestSendOnClosed(t *testing.T)      { sendOnClosed(t, false) }
func TestSendOnClosedFixed(t *testing.T) { sendOnClosed(t, true) }

type pool struct {
	mu     sync.RWMutex
	closed bool
	jobs   chan int
}

func (p *pool) isClosed() bool {
	p.mu.RLock()
	defer p.mu.RUnlock()
	return p.closed
}

func (p *pool) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	close(p.jobs)
}

func sendOnClosed(t *testing.T, fixed bool) {
	p := &pool{jobs: make(chan int, 1)}
	submit := func(job int) {
		if fixed {
			p.mu.RLock()
			defer p.mu.RUnlock()
			if !p.closed {
				p.jobs <- job
			}
		} else if !p.isClosed() {
			p.jobs <- job
		}
	}
	var wg sync.WaitGroup
	wg.Go(func() { submit(1) })
	wg.Go(func() {
		for range p.jobs {
		}
	})
	p.close()
	wg.Wait()
}

// A nudge that must not block is dropped, since the worker is not yet waiting.
//
// Fails: deadlock
func TestMissedNudge(t *testing.T)      { missedNudge(t, false) }
func TestMissedNudgeFixed(t *testing.T) { missedNudge(t, true) }

func missedNudge(t *testing.T, fixed bool) {
	var mu sync.Mutex
	var queue []int
	nudge := make(chan struct{})
	if fixed {
		nudge = make(chan struct{}, 1)
	}
	go func() {
		mu.Lock()
		queue = append(queue, 1)
		mu.Unlock()
		select {
		case nudge <- struct{}{}:
		default:
		}
	}()
	for {
		mu.Lock()
		waiting := len(queue)
		mu.Unlock()
		if waiting > 0 {
			return
		}
		<-nudge
	}
}

// Producers and consumers share one condition, and Signal wakes the wrong sort.
//
// Fails: deadlock
func TestWrongWaiter(t *testing.T)      { wrongWaiter(t, false) }
func TestWrongWaiterFixed(t *testing.T) { wrongWaiter(t, true) }

func wrongWaiter(t *testing.T, fixed bool) {
	changed := sync.NewCond(new(sync.Mutex))
	full := false
	flip := func(to bool) {
		changed.L.Lock()
		defer changed.L.Unlock()
		for full == to {
			changed.Wait()
		}
		if full = to; fixed {
			changed.Broadcast()
		} else {
			changed.Signal()
		}
	}
	var wg sync.WaitGroup
	for range 2 {
		wg.Go(func() { flip(true) })
		wg.Go(func() { flip(false) })
	}
	wg.Wait()
}

// A consumer does not look again after Wait, and another has taken its item.
//
// Fails: panic
func TestStolenWakeup(t *testing.T)      { stolenWakeup(t, false) }
func TestStolenWakeupFixed(t *testing.T) { stolenWakeup(t, true) }

func stolenWakeup(t *testing.T, fixed bool) {
	filled := sync.NewCond(new(sync.Mutex))
	var items []int
	take := func() {
		filled.L.Lock()
		defer filled.L.Unlock()
		for len(items) == 0 {
			if filled.Wait(); !fixed {
				break
			}
		}
		items = items[1:]
	}
	var wg sync.WaitGroup
	wg.Go(take)
	wg.Go(take)
	for item := range 2 {
		filled.L.Lock()
		items = append(items, item)
		filled.L.Unlock()
		filled.Signal()
	}
	wg.Wait()
}
