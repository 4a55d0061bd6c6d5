package sched

import "github.com/btdbg/btdbg/internal/rng"

// Random picks uniformly among the ready threads. A plain random walk picks
// again at every point, and so almost never lets one thread get far ahead. This
// one draws each slice from a range whose size is a random power of two up to
// 1,024, which gives both tight interleavings and long runs.
func Random(seed uint64) Policy { return &random{stream: rng.New(seed, 0)} }

type random struct {
	ready  []*Thread
	stream rng.Stream
}

func (p *random) Put(t *Thread, _ Cause) bool {
	p.ready = append(p.ready, t)
	return false
}

func (p *random) Take(t *Thread) {
	for i, ready := range p.ready {
		if ready == t {
			p.removeAt(i)
			return
		}
	}
}

func (p *random) Next() (*Thread, int64) {
	t := p.removeAt(p.stream.Below(len(p.ready)))
	return t, 1 + int64(p.stream.Below(1<<p.stream.Below(11)))
}

func (p *random) removeAt(i int) *Thread {
	t, last := p.ready[i], len(p.ready)-1
	p.ready[i], p.ready[last] = p.ready[last], nil
	p.ready = p.ready[:last]
	return t
}
