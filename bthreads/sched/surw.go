package sched

// SURW is the selectively uniform random walk (Zhao, Wolff, Mathur and
// Roychoudhury, ASPLOS 2025). It picks one contended object of the profile, and
// samples the orders of the accesses to it uniformly: the thread to make the
// next access is drawn with a weight of the accesses that it has left, and any
// other waits when it gets there. All other steps are sampled as by [POS].
//
// The paper hands the weight of a thread that has not been made to its maker.
// Here such a thread is drawn like any other, and is waited for as long as
// anything else can run.
func SURW(seed uint64, profile *Profile) Policy {
	if learner := profile.learner(seed); learner != nil {
		return learner
	}
	r := newPOS(seed, profile.steps())
	if objects := profile.contended(); len(objects) > 0 {
		s := &surw{pos: pos{r}}
		s.left = append(s.left, objects[r.stream.Below(len(objects))]...)
		s.drawTurn(func(site) bool { return true })
		r.ranker, r.named = s, true
	}
	return r
}

type surw struct {
	pos
	left object // the accesses to come
	turn site
}

// drawTurn picks who makes the next access, among the eligible.
func (s *surw) drawTurn(eligible func(site) bool) {
	total := 0
	for _, u := range s.left {
		if u.count > 0 && eligible(u.site) {
			if total += u.count; s.stream.Below(total) < u.count {
				s.turn = u.site
			}
		}
	}
}

// useOf returns the entry for the access at which a stands, or nil.
func (s *surw) useOf(a *actor) *use {
	for i := range s.left {
		if u := &s.left[i]; u.site == a.site && u.count > 0 {
			return u
		}
	}
	return nil
}

func (s *surw) pick(ready []*actor) int {
	best := -1
	for i, a := range ready {
		if (best < 0 || a.rank > ready[best].rank) && (a.site == s.turn || s.useOf(a) == nil) {
			best = i
		}
	}
	if best >= 0 {
		return best
	}
	// All wait for a thread that cannot come.
	s.drawTurn(func(at site) bool {
		for _, a := range ready {
			if a.site == at {
				return true
			}
		}
		return false
	})
	return s.pick(ready)
}

func (s *surw) step(a *actor, others []*actor) {
	s.pos.step(a, others)
	if u := s.useOf(a); u != nil {
		u.count--
		s.drawTurn(func(site) bool { return true })
	}
}
