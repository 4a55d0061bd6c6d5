package debugger

import (
	"slices"

	"github.com/btdbg/btdbg/internal/control"
)

// hit is a place that a scout has passed.
type hit struct {
	at position
	site
	line       int
	starts     bool // it is the start of a function
	breakpoint int  // the user's, or 0
	report     control.Report
	until      position // for a change of watched memory: where it was noticed
}

// quest is a search for the last place of some sort before the current position.
type quest struct {
	addresses []uint64
	reports   bool   // the user's watches and catches count too
	turns     []span // the ticks that matter

	// accept fills in a hit at one of the addresses, or rejects it.
	accept func(p *process, h *hit) bool
	// pick is given the hits up to the current position. Unless they are all,
	// it may need earlier ones.
	pick func(hits []hit, all bool) (hit, bool)
}

// stretch is a part of the run, with its hits if a scout has looked there.
type stretch struct {
	from    int64
	to      position
	hits    []hit
	skipped bool
}

// A breakpoint costs as much as a million ticks, so a scout that is stopped often
// skips most of the way to its goal, again and again. It takes every hit only in
// the last stretch, where the answer nearly always is. Failing that, another
// scout with more patience goes over the last stretch that was skipped.
const (
	firstPatience = 6    // stops before a skip
	skipTo        = 16   // a skip leaves this fraction of the way
	lastStretch   = 16   // ticks that are never skipped
	crowdedTick   = 2000 // unless one of them has this many stops
)

func (s *Session) search(q *quest) (hit, bool, error) {
	if err := s.replayable(); err != nil {
		return hit{}, false, err
	}
	var hits []hit
	todo := []stretch{{to: s.current.at, skipped: true}}
	for patience := firstPatience; len(todo) > 0; {
		last := todo[len(todo)-1]
		if todo = todo[:len(todo)-1]; !last.skipped {
			hits = append(last.hits, hits...)
			if h, found := q.pick(hits, false); found {
				return h, true, nil
			}
			continue
		}
		if q.between(last.from, last.to.tick+1) == 0 {
			continue
		}
		parts, err := s.survey(q, last, patience)
		if err != nil {
			return hit{}, false, err
		}
		todo, patience = append(todo, parts...), min(patience*16, 1<<40)
	}
	h, found := q.pick(hits, true)
	return h, found, nil
}

// between counts the ticks that matter from one up to another.
func (q *quest) between(from, to int64) (n int64) {
	first, _ := slices.BinarySearchFunc(q.turns, from, compareEnd)
	for _, turn := range q.turns[first:] {
		n += max(0, min(turn.to, to)-max(turn.from, from))
	}
	return n
}

// before returns the tick from which n that matter are left up to another.
func (q *quest) before(to, n int64) int64 {
	for _, turn := range slices.Backward(q.turns) {
		end := min(turn.to, to)
		if n -= max(0, end-turn.from); n <= 0 {
			return turn.from - n
		}
	}
	return 0
}

// next returns the first tick that matters, from the given one on.
func (q *quest) next(tick int64) int64 {
	if i, _ := slices.BinarySearchFunc(q.turns, tick, compareEnd); i < len(q.turns) {
		return max(tick, q.turns[i].from)
	}
	return never - 1
}

// surveyor is one scout at work.
type surveyor struct {
	*Session
	*quest
	p     *process
	goal  position
	parts []stretch // the last is being looked at

	probe    *probe // nil while skipping
	due      bool   // the skip is over
	probed   bool   // the probe has stopped the scout
	arrivals arrivals
	stops    int // since the last skip
	inTick   int
}

// survey sends a scout over a stretch, and returns its parts in order.
func (s *Session) survey(q *quest, whole stretch, patience int) ([]stretch, error) {
	p, err := s.start(s.timeline, scout)
	if err != nil {
		return nil, err
	}
	defer p.kill()
	v := &surveyor{Session: s, quest: q, p: p, goal: whole.to, parts: []stretch{{from: whole.from}}}
	v.resumeAt(q.next(whole.from))
	for f := p.follow(whole.to); ; {
		v.probed = false
		before := p.at.tick
		if err := s.runQuietly(p, f); err != nil {
			return nil, err
		}
		if v.probe != nil {
			v.collect(f.arrived)
		}
		if p.at.tick != before {
			v.inTick = 0
		}
		switch v.inTick++; {
		case f.arrived:
			return v.parts, nil
		case v.due:
			v.arm()
		case v.probe != nil:
			v.stops++
			v.considerSkipping(patience, whole.from)
		}
	}
}

func (v *surveyor) resumeAt(tick int64) {
	v.p.whenAt(tick, control.PhasePoint, func() bool {
		v.due = true
		return true
	})
}

func (v *surveyor) arm() {
	v.due = false
	v.probe = v.p.addProbe(v.addresses, func(site) bool {
		v.probed = true
		return true
	})
	if v.reports {
		v.report(v.p, true)
	}
}

func (v *surveyor) disarm(until int64) {
	v.p.removeProbe(v.probe)
	v.probe = nil
	v.report(v.p, false)
	v.resumeAt(until)
}

// collect takes the hits of one stop. The goal itself is none, but what has
// changed on the way there is.
func (v *surveyor) collect(arrived bool) {
	p, part := v.p, &v.parts[len(v.parts)-1]
	r, tick := p.stop.report, p.at.tick
	if r.Causes&control.CauseChange != 0 {
		change := control.Report{Causes: control.CauseChange, Watches: r.Watches}
		part.hits = append(part.hits, hit{at: position{tick: tick - 1}, report: change, until: position{tick: tick}})
	} else if arrived && v.reports && !p.gone && (r.Causes == 0 || r.Phase != control.PhasePoint) {
		if changed := p.changedWatches(); changed != 0 {
			change := control.Report{Causes: control.CauseChange, Watches: changed}
			part.hits = append(part.hits, hit{at: position{tick: tick}, report: change, until: v.goal})
		}
	}
	switch {
	case arrived:
	case r.Causes&control.CauseAccess != 0:
		// Before the scheduler has acted, a switch can still come ahead of the access.
		part.hits = append(part.hits, hit{at: position{tick: tick, phase: r.Switched * control.PhaseChoice}, report: r})
	case r.Causes&uint64(v.caught) != 0:
		r.Causes &= uint64(v.caught)
		part.hits = append(part.hits, hit{at: p.at, report: r})
	case v.probed:
		h := hit{site: p.at.hops[len(p.at.hops)-1].site}
		h.at = position{tick: tick, hops: []hop{{h.site, v.arrivals.note(tick, h.site)}}}
		if p.at = h.at; v.next(tick) == tick && v.accept(p, &h) {
			part.hits = append(part.hits, h)
		}
	}
}

func (v *surveyor) considerSkipping(patience int, from int64) {
	tick := v.p.at.tick
	until := tick
	switch left := v.between(tick, v.goal.tick); {
	case v.stops > patience && left > 2*lastStretch:
		until = v.before(v.goal.tick, max(left/skipTo, lastStretch))
	case v.inTick > crowdedTick && tick < v.goal.tick && (tick > from || tick+1 < v.goal.tick):
		until = tick + 1
	case v.next(tick) > tick:
		v.disarm(v.next(tick)) // another thread has the processor, so nothing is missed
	}
	if until == tick {
		return
	}
	part := &v.parts[len(v.parts)-1]
	part.hits = slices.DeleteFunc(part.hits, func(h hit) bool { return h.at.tick >= tick })
	v.parts = append(v.parts, stretch{from: tick, to: position{tick: until}, skipped: true}, stretch{from: until})
	v.stops = 0
	v.disarm(until)
}
