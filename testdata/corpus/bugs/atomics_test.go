package bugs

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
)

// A limiter checks its count and then adds to it.
//
// Fails: test
func TestOverLimit(t *testing.T)      { overLimit(t, false) }
func TestOverLimitFixed(t *testing.T) { overLimit(t, true) }

func overLimit(t *testing.T, fixed bool) {
	const limit = 3
	var admitted atomic.Int32
	admit := func() {
		for n := admitted.Load(); n < limit; n = admitted.Load() {
			if !fixed {
				admitted.Add(1)
				return
			} else if admitted.CompareAndSwap(n, n+1) {
				return
			}
		}
	}
	var wg sync.WaitGroup
	for range limit + 1 {
		wg.Go(admit)
	}
	wg.Wait()
	if n := admitted.Load(); n > limit {
		t.Fatalf("%d were admitted, over the limit of %d", n, limit)
	}
}

// A reference is taken to an object whose count has just reached zero.
//
// Fails: test
func TestResurrection(t *testing.T)      { resurrection(t, false) }
func TestResurrectionFixed(t *testing.T) { resurrection(t, true) }

func resurrection(t *testing.T, fixed bool) {
	var references, frees atomic.Int32
	references.Store(1)
	release := func() {
		if references.Add(-1) == 0 {
			frees.Add(1)
		}
	}
	retain := func() bool {
		for n := references.Load(); n > 0; n = references.Load() {
			if !fixed {
				references.Add(1)
				return true
			} else if references.CompareAndSwap(n, n+1) {
				return true
			}
		}
		return false
	}
	var wg sync.WaitGroup
	for range 2 {
		wg.Go(func() {
			if retain() {
				release()
			}
		})
	}
	release()
	wg.Wait()
	if n := frees.Load(); n != 1 {
		t.Fatalf("freed %d times", n)
	}
}

// A lock-free stack's top is popped and pushed again under a pop: the ABA problem.
//
// Fails: test
func TestRecycledNode(t *testing.T)      { recycledNode(t, false) }
func TestRecycledNodeFixed(t *testing.T) { recycledNode(t, true) }

// freeList is a stack of the slots 1 to 3. The high half of top counts changes.
type freeList struct {
	top     atomic.Uint64
	below   [4]atomic.Uint32
	counted bool
}

func (l *freeList) replace(old uint64, slot uint32) bool {
	top := uint64(slot)
	if l.counted {
		top |= (old>>32 + 1) << 32
	}
	return l.top.CompareAndSwap(old, top)
}

func (l *freeList) push(slot uint32) {
	for {
		top := l.top.Load()
		if l.below[slot].Store(uint32(top)); l.replace(top, slot) {
			return
		}
	}
}

func (l *freeList) pop() uint32 {
	for {
		top := l.top.Load()
		if slot := uint32(top); slot == 0 || l.replace(top, l.below[slot].Load()) {
			return slot
		}
	}
}

func recycledNode(t *testing.T, fixed bool) {
	l := &freeList{counted: fixed}
	for slot := range uint32(3) {
		l.push(slot + 1)
	}
	var wg sync.WaitGroup
	wg.Go(func() { l.pop() })
	first, kept := l.pop(), l.pop()
	l.push(first)
	wg.Wait()
	if l.pop() == kept {
		t.Fatalf("slot %d was handed out twice", kept)
	}
}

// A lock-free queue's reader takes a slot that is reserved and not yet written.
//
// Fails: test
func TestUnwrittenSlot(t *testing.T)      { unwrittenSlot(t, false) }
func TestUnwrittenSlotFixed(t *testing.T) { unwrittenSlot(t, true) }

func unwrittenSlot(t *testing.T, fixed bool) {
	const producers = 3
	var slots [producers]atomic.Int32
	var reserved, published atomic.Int32
	var wg sync.WaitGroup
	defer wg.Wait()
	for range producers {
		wg.Go(func() {
			i := reserved.Add(1) - 1
			slots[i].Store(1)
			if !fixed {
				published.Add(1)
				return
			}
			for !published.CompareAndSwap(i, i+1) {
				runtime.Gosched()
			}
		})
	}
	for i := range int32(producers) {
		for published.Load() <= i {
			runtime.Gosched()
		}
		if slots[i].Load() == 0 {
			t.Fatal("read an empty slot")
		}
	}
}

// A sequence lock's reader accepts a read that lies wholly inside a write.
//
// Fails: test
func TestTornRead(t *testing.T)      { tornRead(t, false) }
func TestTornReadFixed(t *testing.T) { tornRead(t, true) }

func tornRead(t *testing.T, fixed bool) {
	var sequence, low, high atomic.Int64
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() {
		for n := range int64(3) {
			sequence.Add(1)
			low.Store(n + 1)
			high.Store(n + 1)
			sequence.Add(1)
		}
	})
	for {
		before := sequence.Load()
		l, h := low.Load(), high.Load()
		if sequence.Load() != before || fixed && before%2 == 1 {
			continue
		} else if l != h {
			t.Errorf("read the halves %d and %d", l, h)
		}
		return
	}
}
