package vp

import (
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

// The tests of this file are small enough for btdbg test to explore, and grow
// when they run natively.
func scaled(explored, native int) int {
	if OnKernel {
		return explored
	}
	return native
}

// ledger counts how often each item is run.
type ledger []atomic.Int32

// offer fills a descriptor from q's pool with an item, and offers it.
func offer(q *Local[int], item int) (*Work[int], uint64) {
	w := q.Get()
	w.Data = item
	return w, Serial(w.Word.Add(Offered))
}

// run runs claimed work, and recycles it into q's pool.
func (l ledger) run(q *Local[int], w *Work[int]) {
	l[w.Data].Add(1)
	w.Word.Store(Serial(w.Word.Load()) + SerialUnit)
	q.Put(w)
}

func (l ledger) check(t *testing.T) {
	t.Helper()
	for item := range l {
		if n := l[item].Load(); n != 1 {
			t.Fatalf("item %d ran %d times", item, n)
		}
	}
}

func rob(victim *Local[int]) *Work[int] {
	var found [1]entry[int]
	if victim.peek(found[:]) == 1 && found[0].work.Claim(found[0].serial) {
		return found[0].work
	}
	return nil
}

func TestLocalRunsEachItemOnce(t *testing.T) {
	items := make(ledger, scaled(4, 50_000))
	q := NewLocal[int]()
	var thieves sync.WaitGroup
	for range 2 {
		thieves.Go(func() {
			pool := NewLocal[int]()
			for range len(items) / 2 {
				if w := rob(q); w != nil {
					items.run(pool, w)
				}
			}
		})
	}
	for item := range items {
		w, serial := offer(q, item)
		q.Push(w, serial)
		switch item % 3 {
		case 1:
			if w := q.Pop(); w != nil {
				items.run(q, w)
			}
		case 2:
			if w.Claim(serial) {
				q.Trim()
				items.run(q, w)
			}
		}
	}
	for w := q.Pop(); w != nil; w = q.Pop() {
		items.run(q, w)
	}
	thieves.Wait()
	items.check(t)
}

func TestCentralRunsEachItemOnceAndInOrder(t *testing.T) {
	const producers = 2
	each := scaled(2, 20_000)
	items, q := make(ledger, producers*each), NewCentral[int]()
	var all sync.WaitGroup
	for producer := range producers {
		all.Go(func() {
			pool, last := NewLocal[int](), [producers]int{}
			for i := range each {
				q.Push(offer(pool, producer*each+i))
				// No goroutine pops before it has pushed, so the queue cannot be empty.
				w := q.Pop()
				if w == nil {
					t.Error("the queue lost an item")
					return
				}
				if from := w.Data / each; w.Data < last[from] {
					t.Errorf("item %d came after item %d", w.Data, last[from])
				} else {
					last[from] = w.Data
				}
				items.run(pool, w)
			}
		})
	}
	all.Wait()
	items.check(t)
}

// Work that is pushed while the processors go idle must still be run. If a wake-up
// is lost this test hangs, which btdbg reports as a deadlock.
func TestNoWakeUpIsLost(t *testing.T) {
	items, done := make(ledger, scaled(3, 300)), make(chan struct{})
	var m *Machine[int]
	m, err := NewMachine(3, func(p *Processor[int]) {
		go func() {
			for {
				w := p.Search(func() bool { return !OnKernel && !m.HasWork() })
				if w == nil {
					if p.Park(true, nil) {
						return
					}
					continue
				}
				items.run(p.Local(), w)
				done <- struct{}{}
			}
		}()
	})
	if err != nil {
		t.Fatal(err)
	}
	for item := range items {
		m.Central.Push(offer(NewLocal[int](), item))
		m.Alert()
		<-done
	}
	items.check(t)
}

func TestLocalAgreesWithASlice(t *testing.T) {
	source, q := rand.New(rand.NewPCG(1, 2)), NewLocal[int]()
	items := make(ledger, scaled(40, 20_000))
	var model []entry[int]
	for item := 0; item < len(items) || len(model) > 0; {
		var got *Work[int]
		// Long runs of pushes make the queue grow, and the rest makes it shrink.
		switch op := source.IntN(6); {
		case item < len(items) && (op < 2 || item/500%2 == 0 && op < 5):
			w, serial := offer(q, item)
			q.Push(w, serial)
			model, item = append(model, entry[int]{w, serial}), item+1
			continue
		case len(model) == 0:
			if q.HasWork() || q.Pop() != nil {
				t.Fatal("an empty queue has work")
			}
			continue
		case op == 2:
			q = q.successor()
			model = slices.DeleteFunc(slices.Clone(q.entries), func(e entry[int]) bool { return !e.live() })
			fallthrough
		case op == 3:
			got = rob(q)
		case op == 4:
			e := model[source.IntN(len(model))]
			if e.work.Claim(e.serial) {
				got = e.work
			}
			q.Trim()
		default:
			if got = q.Pop(); got != model[len(model)-1].work {
				t.Fatal("Pop did not return the newest")
			}
		}
		if got == nil {
			t.Fatalf("found none of %d items", len(model))
		}
		model = slices.DeleteFunc(model, func(e entry[int]) bool { return e.work == got })
		items.run(q, got)
	}
	items.check(t)
}

func TestLocalStaysSmallWhenWorkIsClaimedOutOfOrder(t *testing.T) {
	q, items := NewLocal[int](), make(ledger, scaled(200, 10_000))
	older, olderSerial := offer(q, 0)
	q.Push(older, olderSerial)
	for item := 1; item < len(items); item++ {
		w, serial := offer(q, item)
		q.Push(w, serial)
		if !older.Claim(olderSerial) {
			t.Fatal("the claim failed")
		}
		q.Trim()
		items.run(q, older)
		older, olderSerial = w, serial
	}
	if cap(q.entries) > minSlots {
		t.Errorf("a queue of 2 items has room for %d", cap(q.entries))
	}
}

func TestADescriptorGoesBackToItsSlot(t *testing.T) {
	q := NewLocal[int]()
	round := func() (batch []entry[int]) {
		for range 10 {
			w := q.GetForTop()
			serial := Serial(w.Word.Add(Offered))
			q.Push(w, serial)
			batch = append(batch, entry[int]{w, serial})
		}
		for _, e := range batch { // oldest first, which would reverse a stack of free ones
			if e.work.Claim(e.serial) {
				q.Trim()
				e.work.Word.Store(e.serial + SerialUnit)
				q.PutBack(e.work)
			}
		}
		return batch
	}
	if !slices.EqualFunc(round(), round(), func(a, b entry[int]) bool { return a.work == b.work }) {
		t.Error("the second round has other descriptors in its slots, so each push makes an atomic write")
	}
}

func TestWorkPushedDuringADozeIsTakenAfterIt(t *testing.T) {
	woken := make(chan *Processor[int], 1)
	m, err := NewMachine(2, func(p *Processor[int]) { woken <- p })
	if err != nil {
		t.Fatal(err)
	}
	m.Processors[0].Wake()
	q := (<-woken).Local()
	m.doze()
	w, serial := offer(q, 0)
	q.Push(w, serial)
	m.Signal()
	if thief := <-woken; thief.Search(func() bool { return false }) != w {
		t.Error("the thief did not find the work")
	}
}
