package future

import (
	"cmp"
	"container/heap"
	"slices"
	"sync/atomic"

	"github.com/btdbg/btdbg/bthreads/sched"
)

// Policy is a processor's policy manager, with the paper's five operations. In
// each, p is the processor that it manages.
//
// A machine makes one call at a time, to all its policies, so they may share
// state. They must not block, and of a thread they may ask only its ID, State,
// String and Priority. A policy must give back every entry whose thread is
// not determined. The thread may have been stolen meanwhile, in which case the
// entry is ignored.
type Policy interface {
	// Enqueue adds a thread that is ready to start or to go on.
	Enqueue(p *Processor, e Entry)

	// Next removes and returns the thread that p should run, if there is one.
	Next(p *Processor) (Entry, bool)

	// Allocate picks the processor for a new thread that was made on p and not
	// placed.
	Allocate(p *Processor) *Processor

	// NeedThread removes and returns a movable thread for another processor that
	// needs one, if p can spare it.
	NeedThread(p *Processor) (Entry, bool)

	// Idle is called when Next has nothing. It may find a thread elsewhere, as by
	// [Processor.Migrate]. Otherwise p gives up its CPU until there is news.
	Idle(p *Processor) (Entry, bool)
}

// Entry is a thread in a policy's queue.
type Entry struct {
	Thread Thread
	// Why is [sched.Spawned], [sched.Woken], [sched.Yielded] or [sched.Expired].
	Why sched.Cause
	// Movable is false if the thread, or one that has stolen it, was placed.
	Movable bool
}

// FIFO runs threads in the order in which they became ready. Like the other
// policies of this package, it keeps a new thread on its maker's processor, and
// takes threads from other processors when it is idle.
func FIFO() Policy { return newOrdered(byArrival) }

// LIFO runs the thread that became ready last. One that yields or is preempted
// goes behind all the others.
func LIFO() Policy {
	return newOrdered(func(a, b *queued) int {
		switch {
		case a.stoodAside() && b.stoodAside():
			return byArrival(a, b)
		case a.stoodAside():
			return 1
		case b.stoodAside():
			return -1
		}
		return byArrival(b, a)
	})
}

// Priority runs the thread with the highest priority, and equals in the order in
// which they became ready. A running thread gives way to a more urgent one at the
// end of its quantum.
func Priority() Policy {
	return newOrdered(func(a, b *queued) int { return cmp.Or(cmp.Compare(b.priority, a.priority), byArrival(a, b)) })
}

// WorkStealing keeps forked threads in a lock-free queue, from which the processor
// takes the newest and idle processors take the oldest. Other threads, such as
// those that are placed or woken, go first, in the order of [FIFO]. It is the only
// policy under which a fork takes no lock, and a policy that wraps it behaves as
// FIFO.
func WorkStealing() Policy {
	policy := newOrdered(byArrival)
	policy.forksLocally = true
	return policy
}

// ordered is a policy that runs threads in the order of a comparison.
type ordered struct {
	migrating
	movable, placed entries
	arrivals        uint64
	// size is the number of entries. It may be read without the machine's lock.
	size         atomic.Int64
	forksLocally bool
}

type queued struct {
	Entry
	arrival  uint64
	priority int
}

func (q *queued) stoodAside() bool { return q.Why == sched.Yielded || q.Why == sched.Expired }

func byArrival(a, b *queued) int { return cmp.Compare(a.arrival, b.arrival) }

func newOrdered(compare func(a, b *queued) int) *ordered {
	return &ordered{movable: entries{compare: compare}, placed: entries{compare: compare}}
}

func (o *ordered) Enqueue(_ *Processor, e Entry) {
	h := &o.placed
	if e.Movable {
		h = &o.movable
	}
	o.arrivals++
	h.sweep()
	heap.Push(h, &queued{e, o.arrivals, e.Thread.Priority()})
	o.recount()
}

func (o *ordered) Next(*Processor) (Entry, bool) {
	if o.placed.Len() > 0 && (o.movable.Len() == 0 || o.placed.compare(o.placed.all[0], o.movable.all[0]) < 0) {
		return o.pop(&o.placed)
	}
	return o.pop(&o.movable)
}

func (o *ordered) NeedThread(*Processor) (Entry, bool) { return o.pop(&o.movable) }

func (o *ordered) pop(h *entries) (Entry, bool) {
	if h.Len() == 0 {
		return Entry{}, false
	}
	defer o.recount()
	return heap.Pop(h).(*queued).Entry, true
}

func (o *ordered) recount() { o.size.Store(int64(o.movable.Len() + o.placed.Len())) }

// migrating is the load balancing that this package's policies share.
type migrating struct{}

func (migrating) Allocate(p *Processor) *Processor { return p }

func (migrating) Idle(p *Processor) (Entry, bool) { return p.Migrate() }

// entries is a heap.
type entries struct {
	all     []*queued
	compare func(a, b *queued) int
	// swept is the length after the last sweep.
	swept int
}

// sweep drops the entries of determined threads each time that the heap doubles.
// Stolen threads leave such entries, which their thief may never give way to.
func (h *entries) sweep() {
	if len(h.all) > 2*h.swept+64 {
		h.all = slices.DeleteFunc(h.all, func(q *queued) bool { return q.Thread.State() == Determined })
		h.swept = len(h.all)
		heap.Init(h)
	}
}

func (h *entries) Len() int           { return len(h.all) }
func (h *entries) Less(i, j int) bool { return h.compare(h.all[i], h.all[j]) < 0 }
func (h *entries) Swap(i, j int)      { h.all[i], h.all[j] = h.all[j], h.all[i] }
func (h *entries) Push(q any)         { h.all = append(h.all, q.(*queued)) }

func (h *entries) Pop() any {
	last := len(h.all) - 1
	q := h.all[last]
	h.all[last], h.all = nil, h.all[:last]
	return q
}
