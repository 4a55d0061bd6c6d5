package vp

import "sync/atomic"

// Central is the lock-free FIFO queue that a machine's processors share: the
// list of Michael and Scott (PODC 1996). Nodes are not recycled, so the
// collector rules out the ABA problem.
type Central[D any] struct {
	// head is the node that was taken last.
	head atomic.Pointer[node[D]]
	_    cacheLine
	// tail is the last node or the one before it.
	tail atomic.Pointer[node[D]]
	_    cacheLine
}

type node[D any] struct {
	entry[D]
	next atomic.Pointer[node[D]]
}

// NewCentral returns an empty queue.
func NewCentral[D any]() *Central[D] {
	q, first := new(Central[D]), new(node[D])
	q.head.Store(first)
	q.tail.Store(first)
	return q
}

// Push queues a use of w whose Offered bit has been set.
func (q *Central[D]) Push(w *Work[D], serial uint64) {
	added := &node[D]{entry: entry[D]{w, serial}}
	for {
		tail := q.tail.Load()
		if tail.next.CompareAndSwap(nil, added) {
			q.tail.CompareAndSwap(tail, added)
			return
		}
		q.tail.CompareAndSwap(tail, tail.next.Load())
	}
}

// Pop claims the oldest work, or returns nil if there is none.
func (q *Central[D]) Pop() *Work[D] {
	for {
		head := q.head.Load()
		next := head.next.Load()
		if next == nil {
			return nil
		}
		if q.head.CompareAndSwap(head, next) && next.work.Claim(next.serial) {
			return next.work
		}
	}
}

// HasWork reports whether the queue has an entry.
func (q *Central[D]) HasWork() bool { return q.head.Load().next.Load() != nil }
