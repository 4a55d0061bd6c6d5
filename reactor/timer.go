package reactor

// Timer calls Fire when the clock reaches a given time. The zero Timer is
// stopped. It must not be copied while it is set.
type Timer struct {
	Fire func()

	// Order decides among timers that are due at the same time: lowest first,
	// and then in order of setting. It must not change while the timer is set.
	Order uint64

	when   int64
	serial uint64
	index  int // position in the heap plus 1, or 0 when stopped
}

// SetTimer sets t, or moves it, to fire at when.
func (r *Reactor) SetTimer(t *Timer, when int64) {
	r.StopTimer(t)
	r.timers.serial++
	t.when, t.serial = when, r.timers.serial
	r.timers.heap = append(r.timers.heap, t)
	r.timers.settle(t, len(r.timers.heap)-1)
}

// StopTimer stops t, and reports whether it was set.
func (r *Reactor) StopTimer(t *Timer) bool {
	if t.index == 0 {
		return false
	}
	h := &r.timers
	hole, end := t.index-1, len(h.heap)-1
	last := h.heap[end]
	h.heap[end], h.heap, t.index = nil, h.heap[:end], 0
	if last != t {
		h.settle(last, hole)
	}
	return true
}

// NextTimer returns the time of the earliest timer, if any is set.
func (r *Reactor) NextTimer() (when int64, ok bool) {
	if len(r.timers.heap) == 0 {
		return 0, false
	}
	return r.timers.heap[0].when, true
}

// Expire stops and fires, in order, every timer that is due at now.
func (r *Reactor) Expire(now int64) {
	for len(r.timers.heap) > 0 && r.timers.heap[0].when <= now {
		t := r.timers.heap[0]
		r.StopTimer(t)
		t.Fire()
	}
}

// timerHeap is a binary min-heap whose timers know their positions.
type timerHeap struct {
	heap   []*Timer
	serial uint64
}

func (t *Timer) before(u *Timer) bool {
	if t.when != u.when {
		return t.when < u.when
	}
	if t.Order != u.Order {
		return t.Order < u.Order
	}
	return t.serial < u.serial
}

// settle moves a hole up or down to where t belongs, and puts t in it.
func (h *timerHeap) settle(t *Timer, hole int) {
	for hole > 0 && t.before(h.heap[(hole-1)/2]) {
		h.place(h.heap[(hole-1)/2], hole)
		hole = (hole - 1) / 2
	}
	for child := 2*hole + 1; child < len(h.heap); child = 2*hole + 1 {
		if child+1 < len(h.heap) && h.heap[child+1].before(h.heap[child]) {
			child++
		}
		if !h.heap[child].before(t) {
			break
		}
		h.place(h.heap[child], hole)
		hole = child
	}
	h.place(t, hole)
}

func (h *timerHeap) place(t *Timer, i int) { h.heap[i], t.index = t, i+1 }
