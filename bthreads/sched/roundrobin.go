package sched

// DefaultSlice is the slice, in ticks, of the default round-robin policy.
const DefaultSlice int64 = 10_000

// RoundRobin runs threads in the order in which they became ready, each for at
// most slice ticks at a time. A slice below 1 means [DefaultSlice].
func RoundRobin(slice int64) Policy {
	if slice < 1 {
		slice = DefaultSlice
	}
	return &roundRobin{slice: slice}
}

type roundRobin struct {
	ready queue
	slice int64
}

func (p *roundRobin) Put(t *Thread, why Cause) bool {
	if why != Displaced && p.ready.count < len(p.ready.ring) {
		p.ready.putLast(t)
	} else {
		p.ready.put(t, why)
	}
	return false
}

func (p *roundRobin) Take(t *Thread) { p.ready.remove(t) }

// PutAndTake is a forced switch in one call, which the kernel looks for.
func (p *roundRobin) PutAndTake(yielded, chosen *Thread) {
	if p.ready.count == 1 {
		*p.ready.at(0) = yielded
		return
	}
	p.ready.put(yielded, Yielded)
	p.ready.remove(chosen)
}

func (p *roundRobin) Next() (*Thread, int64) { return p.ready.pop(), p.slice }
