package bugs

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// A reader is held up between two calls while a writer makes 100 versions.
//
// Fails: test
func TestLappedReader(t *testing.T)      { lappedReader(t, false) }
func TestLappedReaderFixed(t *testing.T) { lappedReader(t, true) }

func lappedReader(t *testing.T, fixed bool) {
	const kept, writes = 100, 120
	var mu sync.Mutex
	latest, pinned := 0, -1
	versions := map[int]bool{0: true}
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() {
		for range writes {
			mu.Lock()
			latest++
			if versions[latest] = true; latest-kept != pinned {
				delete(versions, latest-kept)
			}
			mu.Unlock()
		}
	})
	mu.Lock()
	version := latest
	if fixed {
		pinned = version
	}
	mu.Unlock()

	mu.Lock()
	defer mu.Unlock()
	if !versions[version] {
		t.Errorf("version %d is gone", version)
	}
}

// A log drops lines if its drainer does not run while 200 are written.
//
// Fails: test
func TestStarvedDrainer(t *testing.T)      { starvedDrainer(t, false) }
func TestStarvedDrainerFixed(t *testing.T) { starvedDrainer(t, true) }

func starvedDrainer(t *testing.T, fixed bool) {
	const room, written = 200, 220
	lines, drained := make(chan int, room), make(chan int)
	go func() {
		count := 0
		for range lines {
			count++
		}
		drained <- count
	}()
	for line := range written {
		select {
		case lines <- line:
		default:
			if fixed {
				lines <- line
			}
		}
		if line%50 == 0 {
			runtime.Gosched()
		}
	}
	close(lines)
	if count := <-drained; count != written {
		t.Fatalf("%d of %d lines came through", count, written)
	}
}

// Two threads raise their flags at once, and each spins until the other's is down.
//
// Fails: livelock
func TestAfterYou(t *testing.T)      { afterYou(t, false) }
func TestAfterYouFixed(t *testing.T) { afterYou(t, true) }

func afterYou(t *testing.T, fixed bool) {
	var wants [2]atomic.Bool
	var turn atomic.Int32
	var wg sync.WaitGroup
	for me := range int32(2) {
		wg.Go(func() {
			other := 1 - me
			wants[me].Store(true)
			turn.Store(other)
			for wants[other].Load() && (!fixed || turn.Load() == other) {
			}
			wants[me].Store(false)
		})
	}
	wg.Wait()
}

// Two threads deadlock while a third polls for their end, so the process never rests.
//
// Fails: deadlock
func TestCycleBesideTicker(t *testing.T)      { cycleBesideTicker(t, false) }
func TestCycleBesideTickerFixed(t *testing.T) { cycleBesideTicker(t, true) }

func cycleBesideTicker(t *testing.T, fixed bool) {
	var index, store sync.Mutex
	var finished atomic.Int32
	update := func(first, second *sync.Mutex) {
		first.Lock()
		defer first.Unlock()
		second.Lock()
		defer second.Unlock()
		finished.Add(1)
	}
	go update(&index, &store)
	if fixed {
		go update(&index, &store)
	} else {
		go update(&store, &index)
	}
	for finished.Load() < 2 {
		time.Sleep(10 * time.Microsecond)
	}
}
