package sched

// POS is partial-order sampling (Yuan, Yang and Gu, CAV 2018). Each operation
// gets a random rank, the highest goes ahead, and those that conflict with it
// get new ranks. So an operation can wait out any number of unrelated steps, and
// the orders of conflicting operations are sampled far more evenly than by a
// random walk. It needs no [Profile].
func POS(seed uint64) Policy { return newPOS(seed, 0) }

func newPOS(seed uint64, length int64) *ranking {
	r := newRanking(seed, length)
	r.ranker = pos{r}
	return r
}

type pos struct{ *ranking }

func (p pos) arrive(a *actor, _ Cause, _ bool) { a.rank = p.draw() }

func (pos) pick(ready []*actor) int { return highest(ready) }

func (p pos) step(a *actor, others []*actor) {
	if a.Next.Object == 0 && a.Next.Kind != OpSelect {
		return
	}
	for _, other := range others {
		if conflict(a.Next, other.Next) && other.Next.Kind != OpStart {
			other.rank = p.draw()
		}
	}
}
