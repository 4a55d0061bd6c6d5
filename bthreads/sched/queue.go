package sched

// queue is a double-ended queue of threads in a ring whose length is a power
// of two. Once grown it allocates nothing.
type queue struct {
	ring        []*Thread
	head, count int
}

func (q *queue) at(i int) **Thread { return &q.ring[(q.head+i)&(len(q.ring)-1)] }

// put adds t at the front if it was displaced, and otherwise at the back.
func (q *queue) put(t *Thread, why Cause) {
	if q.count == len(q.ring) {
		q.grow()
	}
	if why == Displaced {
		q.head = (q.head - 1) & (len(q.ring) - 1)
		*q.at(0) = t
		q.count++
	} else {
		q.putLast(t)
	}
}

// putLast needs room. It is the common case of put, small enough to inline.
func (q *queue) putLast(t *Thread) {
	*q.at(q.count) = t
	q.count++
}

func (q *queue) grow() {
	ring := make([]*Thread, max(8, 2*len(q.ring)))
	for i := range q.count {
		ring[i] = *q.at(i)
	}
	q.ring, q.head = ring, 0
}

func (q *queue) pop() *Thread {
	front := q.at(0)
	t := *front
	*front = nil
	q.head = (q.head + 1) & (len(q.ring) - 1)
	q.count--
	return t
}

func (q *queue) remove(t *Thread) {
	for i := range q.count {
		if *q.at(i) == t {
			for ; i > 0; i-- {
				*q.at(i) = *q.at(i - 1)
			}
			q.pop()
			return
		}
	}
}
