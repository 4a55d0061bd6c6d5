package vp

import "sync/atomic"

const (
	// minSlots is the least room in a local queue.
	minSlots = 64
	// maxFree is the most descriptors that one pool keeps, besides the resting ones.
	maxFree = 4096
	// restingSlots is how many slots keep their descriptors between uses.
	restingSlots = 256
)

// Local is a processor's lock-free run queue, with its pool of descriptors. The
// owner pushes and pops at the top. Thieves claim from the bottom, and never
// write to the queue: only the owner removes entries, once they are stale.
//
// Budget: a push into a slot that last held the same descriptor, which is the
// usual case, makes no atomic write. A pop makes one, the claim.
type Local[D any] struct {
	_ cacheLine

	// entries, free and resting are the owner's alone.
	entries []entry[D]
	free    []*Work[D]
	// mine is the owner's copy of shown.
	mine *window[D]
	// resting has free descriptors by the slot that they were last in.
	resting [restingSlots]*Work[D]

	_     cacheLine
	shown atomic.Pointer[window[D]]
	_     cacheLine
}

// window is what thieves see of a local queue. Each live entry is in the slot
// with its index, below length. The other slots below length are stale.
type window[D any] struct {
	slots  []atomic.Pointer[Work[D]]
	length atomic.Int64
	_      cacheLine
	// resume is where the last thief stopped in a long queue.
	resume atomic.Int64
}

// NewLocal returns an empty queue.
func NewLocal[D any]() *Local[D] {
	q := new(Local[D])
	q.compact()
	return q
}

// Get returns a descriptor from the pool, or a new one.
func (q *Local[D]) Get() *Work[D] {
	last := len(q.free) - 1
	if last < 0 {
		return new(Work[D])
	}
	w := q.free[last]
	q.free = q.free[:last]
	return w
}

// Put recycles a descriptor.
func (q *Local[D]) Put(w *Work[D]) {
	if len(q.free) < maxFree {
		q.free = append(q.free, w)
	}
}

// GetForTop is Get for a client whose work may end in any order, and so would
// shuffle the pool. It prefers the descriptor that the next push's slot last held.
func (q *Local[D]) GetForTop() *Work[D] {
	slot := uint(len(q.entries)) % restingSlots
	w := q.resting[slot]
	if q.resting[slot] = nil; w == nil {
		w = q.Get()
		w.slot = slot
	}
	return w
}

// PutBack is Put for a descriptor from GetForTop.
func (q *Local[D]) PutBack(w *Work[D]) {
	if rest := &q.resting[w.slot%restingSlots]; *rest == nil {
		*rest = w
	} else {
		q.Put(w)
	}
}

// Push queues a use of w whose Offered bit has been set.
func (q *Local[D]) Push(w *Work[D], serial uint64) {
	if len(q.entries) == cap(q.entries) {
		q.compact()
	}
	top, view := len(q.entries), q.mine
	q.entries = append(q.entries, entry[D]{w, serial})
	if slot := &view.slots[top]; slot.Load() != w {
		slot.Store(w)
	}
	// The length is left high after pops, until that would slow thieves down.
	if spare := view.length.Load() - int64(top+1); spare < 0 || spare > 2*minSlots {
		view.length.Store(int64(top + 1))
	}
}

// Pop claims the newest work, or returns nil if there is none.
func (q *Local[D]) Pop() *Work[D] {
	for top := len(q.entries) - 1; top >= 0; top-- {
		e := q.entries[top]
		q.entries = q.entries[:top]
		if e.work.Claim(e.serial) {
			return e.work
		}
	}
	if q.mine.length.Load() > 2*minSlots {
		q.mine.length.Store(0)
	}
	return nil
}

// Trim drops stale entries from the top. The owner calls it after claiming work
// by name rather than by Pop.
func (q *Local[D]) Trim() {
	top := len(q.entries)
	for top > 0 && !q.entries[top-1].live() {
		top--
	}
	q.entries = q.entries[:top]
}

// compact moves the live entries to a new window with as much room again. The
// old window is not touched, so a thief that is reading it misses nothing.
func (q *Local[D]) compact() {
	live := q.entries[:0]
	for _, e := range q.entries {
		if e.live() {
			live = append(live, e)
		}
	}
	room := max(minSlots, 2*len(live))
	q.entries = append(make([]entry[D], 0, room), live...)
	q.mine = &window[D]{slots: make([]atomic.Pointer[Work[D]], room)}
	for i, e := range q.entries {
		q.mine.slots[i].Store(e.work)
	}
	q.mine.length.Store(int64(len(live)))
	q.shown.Store(q.mine)
}

// peek fills found with work that is on offer, oldest first as far as that is
// cheap, and returns how many it found. Any goroutine may call it. It finds
// nothing only if no work was on offer for the whole call.
func (q *Local[D]) peek(found []entry[D]) (n int) {
	view := q.shown.Load()
	length, start := int(view.length.Load()), 0
	if length > minSlots {
		start = int(view.resume.Load()) % length
	}
	for i := 0; i < length && n < len(found); i++ {
		at := start + i
		if at >= length {
			at -= length
		}
		w := view.slots[at].Load()
		if word := w.Word.Load(); word&Offered != 0 {
			if n == 0 && at != start && length > minSlots {
				view.resume.Store(int64(at))
			}
			found[n] = entry[D]{w, Serial(word)}
			n++
		}
	}
	return n
}

// HasWork reports whether work is on offer. Any goroutine may call it.
func (q *Local[D]) HasWork() bool {
	var found [1]entry[D]
	return q.peek(found[:]) > 0
}

// successor returns a new queue with the work that is on offer in q. Any
// goroutine may call it.
func (q *Local[D]) successor() *Local[D] {
	next, view := NewLocal[D](), q.shown.Load()
	for i := range view.length.Load() {
		w := view.slots[i].Load()
		if word := w.Word.Load(); word&Offered != 0 {
			next.Push(w, Serial(word))
		}
	}
	return next
}
