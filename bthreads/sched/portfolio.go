package sched

import "github.com/btdbg/btdbg/internal/rng"

// Portfolio is the policy to use when nothing is known of the bug. Each of the
// others is blind to some kind, so the seed picks one: [PCT] for 4 runs in 12,
// [POS] and [SURW] for 2 each, [Random] and a plain random walk for 1 each, and
// for 2 a form of POS that holds threads up between one lock and the next.
// Two runs in three also have [Delays].
func Portfolio(seed uint64, profile *Profile) Policy {
	if learner := profile.learner(seed); learner != nil {
		return learner
	}
	var p Policy
	stream := rng.New(seed, 2)
	switch n := stream.Below(12); {
	case n < 4:
		p = PCT(seed, profile)
	case n < 6:
		p = newPOS(seed, profile.steps())
	case n < 8:
		p = SURW(seed, profile)
	case n < 9:
		p = Random(seed)
	case n < 11:
		p = newNesting(seed, profile.steps())
	default:
		r := newRanking(seed, profile.steps())
		r.ranker, p = walk{r}, r
	}
	if stream.Below(3) == 0 {
		return p
	}
	return Delays(seed, p)
}

// walk picks uniformly at every point, which keeps threads abreast.
type walk struct{ *ranking }

func (walk) arrive(*actor, Cause, bool) {}
func (w walk) pick(ready []*actor) int  { return w.stream.Below(len(ready)) }
func (walk) step(*actor, []*actor)      {}
