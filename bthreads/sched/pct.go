package sched

// PCT is probabilistic concurrency testing (Burckhardt, Kothari, Musuvathi and
// Nagarakatte, ASPLOS 2010). Threads get random ranks and the highest runs, but
// at a few change points the running thread drops below all others. That finds
// bugs which need a thread to be held up for long.
//
// It departs from the paper in three ways. The seed picks the number of change
// points, from 0 to 4. In two runs of three they are not spread evenly over the
// run, but put before accesses to the contended objects of the profile, so that
// a short thread is stopped as often as a long one. And a thread that yields may
// drop too.
func PCT(seed uint64, profile *Profile) Policy {
	if learner := profile.learner(seed); learner != nil {
		return learner
	}
	p := &pct{ranking: newRanking(seed, profile.steps())}
	p.ranker = p
	objects := profile.contended()
	p.named = len(objects) > 0 && p.stream.Below(3) > 0
	for range [...]int{0, 1, 1, 1, 1, 2, 2, 2, 3, 4}[p.stream.Below(10)] {
		if p.named {
			p.stops = append(p.stops, p.drawStop(objects[p.stream.Below(len(objects))]))
		} else {
			p.changes = append(p.changes, int64(p.stream.Below(int(p.length)+1)))
		}
	}
	return p.ranking
}

type pct struct {
	*ranking
	changes []int64 // steps
	stops   []use   // each counts down to the access that it comes before
	lowest  int64
}

// drawStop favours a thread's first accesses to the object.
func (p *pct) drawStop(o object) use {
	stop := o[p.stream.Below(len(o))]
	if p.stream.Below(2) == 0 {
		stop.count = min(stop.count, 2)
	}
	stop.count = 1 + p.stream.Below(stop.count)
	return stop
}

func (p *pct) drop(a *actor) {
	p.lowest--
	a.rank = p.lowest
}

func (p *pct) arrive(a *actor, why Cause, first bool) {
	if first {
		a.rank = p.draw()
	}
	if why == Yielded && p.stream.Below(2) == 0 {
		p.drop(a)
	}
	for i := range p.stops {
		if stop := &p.stops[i]; stop.site == a.site {
			if stop.count--; stop.count == 0 {
				p.drop(a)
			}
		}
	}
}

func (*pct) pick(ready []*actor) int { return highest(ready) }

func (p *pct) step(a *actor, others []*actor) {
	for i, at := range p.changes {
		if at <= p.steps && len(others) > 0 {
			p.changes = removeAt(p.changes, i)
			p.drop(a)
			return
		}
	}
}
