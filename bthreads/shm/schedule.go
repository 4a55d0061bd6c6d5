package shm

import "math"

// schedule is the group's ready queue, and who is left.
type schedule struct {
	ready queue  // threads that any process may take
	turns uint64 // arrivals at any queue
	made  int    // threads and guests, for their numbers
	live  int    // threads of the group

	// Processes whose dispatchers wait to be roused. Of those, the inert have no
	// thread that can run until they are, and the hosts have a guest that is no daemon.
	asleep, inert, hosts set

	waiting *thread // a list of those that wait for something, for the report of a deadlock
	joined  queue   // guests that wait until no process is absent
	absent  set
	drained queue // guests that wait until no thread of the group is alive
}

// member is a process's part of the segment.
type member struct {
	ready   queue // threads that only this process may take
	running int   // the priority of the thread that it runs, or idle
	pid     int
	verdict
}

const idle = math.MinInt

// anywhere is the home of a thread that any process may take.
const anywhere = -1

func (h *header) enqueue(q *queue, t *thread) {
	h.turns++
	t.turn = h.turns
	q.push(t)
}

// makeReady leaves a thread in transit to the process that is packing it, as the
// paper does with one in transition.
func (h *header) makeReady(t *thread) {
	switch {
	case t.inTransit:
		t.woken = true
	case t.home == anywhere:
		h.enqueue(&h.ready, t)
	default:
		h.enqueue(&h.members[t.home].ready, t)
	}
}

// wake ends the wait of the first thread in a queue, and returns it or nil.
func (h *header) wake(q *queue) *thread {
	if q.first == nil {
		return nil
	}
	t := q.pop()
	h.unlist(t)
	h.makeReady(t)
	return t
}

func (h *header) wakeAll(q *queue) {
	for h.wake(q) != nil {
	}
}

// class returns the lowest priority that may run. What the process except is
// running does not count.
func (h *header) class(except int) int {
	class := idle
	if !h.highestOnly {
		return class
	}
	for i := range h.count {
		if i != except {
			class = max(class, h.members[i].running)
		}
		class = max(class, h.members[i].ready.priority())
	}
	return max(class, h.ready.priority())
}

func (q *queue) priority() int {
	if q.first == nil {
		return idle
	}
	return q.first.priority
}

func (q *queue) offers(class int) bool { return q.first != nil && q.first.priority >= class }

// choose returns the queue that a process should take from, or nil.
func (h *header) choose(process int) *queue {
	q := &h.members[process].ready
	if h.ready.first != nil && h.ready.first.precedes(q.first) {
		q = &h.ready
	}
	if !q.offers(h.class(process)) {
		return nil
	}
	return q
}

// outranked reports whether a thread that a process is running should make way.
func (h *header) outranked(process int, t *thread) bool {
	if h.highestOnly {
		return h.class(process) > t.priority
	}
	return h.members[process].ready.priority() > t.priority || h.ready.priority() > t.priority && h.asleep == 0
}

// rouse returns the sleepers that have something to take, and marks them awake.
// One is enough for the common queue, since it rouses the next when it unlocks. But
// only an inert one is sure to come at once.
func (h *header) rouse() (roused set) {
	if h.asleep == 0 {
		return 0
	}
	class := h.class(anywhere)
	for i := range h.asleep.all {
		if h.members[i].ready.offers(class) {
			roused |= only(i)
		}
	}
	if h.ready.offers(class) {
		if inert := h.asleep & h.inert &^ roused; inert != 0 {
			roused |= inert & -inert
		} else {
			roused = h.asleep
		}
	}
	h.asleep &^= roused
	return roused
}

// sleep notes that a process has nothing to take. The last to do so learns whether
// the run is over, or stuck.
func (h *header) sleep(process int, inert, host bool) (over, stuck bool) {
	h.asleep |= only(process)
	h.inert.put(process, inert)
	h.hosts.put(process, host)
	if h.asleep != h.everyone() {
		return false, false
	}
	if h.live == 0 && h.hosts == 0 {
		return true, false
	}
	for i := range h.count {
		if h.members[i].ready.first != nil {
			return false, false
		}
	}
	return false, h.inert == h.everyone() && h.ready.first == nil
}

func (s *set) put(process int, in bool) {
	if *s &^= only(process); in {
		*s |= only(process)
	}
}
