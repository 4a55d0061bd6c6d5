package sched

// nesting is [POS], except that a thread which holds a lock and wants another
// goes last. Cycles of many locks are rare under any even sampling, since every
// thread on one must be stopped between its two.
type nesting struct {
	pos
	held map[*actor]int // a guess, since a TryLock may fail and any thread may unlock
}

func newNesting(seed uint64, length int64) *ranking {
	r := newRanking(seed, length)
	r.ranker = nesting{pos{r}, map[*actor]int{}}
	return r
}

func (n nesting) arrive(a *actor, why Cause, first bool) {
	n.pos.arrive(a, why, first)
	if why == Woken && a.Next.Kind == OpLock && n.held[a] > 0 {
		n.held[a]-- // the lock that it waited for will be counted again
	}
}

func (n nesting) pick(ready []*actor) int {
	best := -1
	for i, a := range ready {
		if (a.Next.Kind != OpLock || n.held[a] == 0) && (best < 0 || a.rank > ready[best].rank) {
			best = i
		}
	}
	if best < 0 {
		return highest(ready)
	}
	return best
}

func (n nesting) step(a *actor, others []*actor) {
	n.pos.step(a, others)
	switch {
	case a.Next.Kind == OpLock:
		n.held[a]++
	case a.Next.Kind == OpUnlock && n.held[a] > 1:
		n.held[a]--
	case a.Next.Kind == OpUnlock:
		delete(n.held, a)
	}
}
