package shm

// queue holds threads by priority, and then in order of arrival. Threads of one
// priority that arrive in a row form a list, and the lists a skew heap (Sleator and
// Tarjan), so the usual case takes constant time. The zero value is empty.
type queue struct {
	first  *thread
	last   *thread // the latest to arrive, if it is still here
	length int
}

// precedes is the order of a queue. Any thread precedes nil.
func (t *thread) precedes(other *thread) bool {
	return other == nil || t.priority > other.priority || t.priority == other.priority && t.turn < other.turn
}

// push takes a thread whose turn is later than any in the queue.
func (q *queue) push(t *thread) {
	t.next, t.left, t.right = nil, nil, nil
	if q.last != nil && q.last.priority == t.priority {
		q.last.next = t
	} else {
		q.first = merge(q.first, t)
	}
	q.last = t
	q.length++
}

// pop takes from a queue that is not empty.
func (q *queue) pop() *thread {
	t := q.first
	if q.first = t.next; t.next == nil {
		q.first = merge(t.left, t.right)
	} else if t.left != t.right { // or else both are nil, and a cache miss is saved
		t.next.left, t.next.right = t.left, t.right
	}
	if q.last == t {
		q.last = nil
	}
	q.length--
	return t
}

func merge(a, b *thread) (root *thread) {
	link := &root
	for a != nil {
		if !a.precedes(b) {
			a, b = b, a
		}
		*link, link = a, &a.left
		a, a.right = a.right, a.left
	}
	*link = b
	return root
}
