package sched

import "github.com/btdbg/btdbg/internal/rng"

// ranking is what PCT, POS and SURW have in common: it looks at every point,
// runs the thread of the highest rank, and keeps that fair and affordable.
type ranking struct {
	ranker  ranker
	stream  rng.Stream
	pupil   *pupil // or nil, if the run teaches nothing
	named   bool   // the ranker needs each operation's site
	sites   map[access]int
	actors  map[*Thread]*actor
	ready   []*actor
	running *actor
	origin  actor // stands for the maker of the threads that were there before

	steps    int64 // ticks, roughly, at which more than one thread could run
	length   int64 // how many of them the profile expects
	slice    int64 // the last one given, or 0 if its thread was alone
	alone    int   // choices in a row with one thread to choose from
	patience int64 // the most steps that a ready thread is passed over for
	rescues  int64
}

// ranker gives threads their ranks.
type ranker interface {
	// arrive is called when a thread has become ready.
	arrive(a *actor, why Cause, first bool)
	// pick returns the index of the thread to run.
	pick(ready []*actor) int
	// step is called when a has been chosen over the others.
	step(a *actor, others []*actor)
}

// actor is a policy's record of a thread.
type actor struct {
	*Thread
	lineage  uint64 // names the thread in every run: a hash of who made it, and when
	children uint64
	objects  int  // how many it has used
	site     site // of the operation at which it stands; zero if unknown
	rank     int64
	since    int64 // the step at which it became ready
}

// site names an object in a way that holds from run to run, as addresses do not:
// the nth object that a thread uses.
type site struct {
	lineage uint64
	nth     int
}

type access struct {
	actor  *actor
	object uintptr
}

const (
	// fineSteps is how many steps a run can have and still be steered at each.
	fineSteps = 10_000
	// fineAlone is how long a thread that runs alone is watched.
	fineAlone = 2_000
	maxSites  = 20_000

	firstPatience = 2_000
	leastPatience = 16

	// Drawn ranks lie in [0, topRank).
	topRank = 1 << 40
)

func newRanking(seed uint64, length int64) *ranking {
	return &ranking{
		stream: rng.New(seed, 0), actors: map[*Thread]*actor{},
		length: length, patience: max(firstPatience, 2*length),
	}
}

func (r *ranking) draw() int64 { return int64(r.stream.Below(topRank)) }

func (r *ranking) Put(t *Thread, why Cause) bool {
	a, first := r.actorOf(t, why)
	if why == Expired && r.slice > 1 {
		r.steps += r.slice - 1
	}
	a.since, a.site = r.steps, site{}
	if r.named && (why == Expired || why == Displaced) {
		r.name(a)
	}
	r.ranker.arrive(a, why, first)
	r.ready = append(r.ready, a)
	return a != r.running && r.slice != 1
}

func (r *ranking) actorOf(t *Thread, why Cause) (a *actor, first bool) {
	if r.running != nil && r.running.Thread == t {
		return r.running, false
	}
	if a = r.actors[t]; a != nil {
		return a, false
	}
	maker := &r.origin
	if why == Spawned && r.running != nil {
		maker = r.running
	}
	maker.children++
	a = &actor{Thread: t, lineage: uint64(rng.New(maker.lineage, maker.children))}
	r.actors[t] = a
	return a, true
}

func (r *ranking) name(a *actor) {
	if a.Next.Object == 0 {
		return
	}
	key := access{a, a.Next.Object}
	nth := r.sites[key]
	if nth == 0 {
		if len(r.sites) == maxSites {
			return
		} else if r.sites == nil {
			r.sites = make(map[access]int, 48)
		}
		a.objects++
		nth, r.sites[key] = a.objects, a.objects
	}
	a.site = site{a.lineage, nth}
}

func (r *ranking) Take(t *Thread) {
	for i, a := range r.ready {
		if a.Thread == t {
			r.ready = removeAt(r.ready, i)
			return
		}
	}
}

func (r *ranking) Next() (*Thread, int64) {
	// The threads are in order of arrival, so the first has waited longest. Each
	// rescue makes the next come sooner, so that threads which spin for each
	// other are soon scheduled evenly.
	i := 0
	if oldest := r.ready[0]; r.steps-oldest.since > r.patience {
		r.rescues++
		oldest.rank, r.patience = topRank+r.rescues, max(r.patience/2, leastPatience)
	} else {
		i = r.ranker.pick(r.ready)
	}
	a := r.ready[i]
	r.ready, r.running = removeAt(r.ready, i), a
	r.ranker.step(a, r.ready)
	if r.pupil != nil {
		r.pupil.note(a, r.steps, len(r.ready) > 0)
	}
	return a.Thread, r.nextSlice()
}

// nextSlice is 1 unless the run is so long, or so crowded, that it would crawl.
func (r *ranking) nextSlice() int64 {
	r.slice = 1
	if len(r.ready) == 0 {
		if r.alone++; r.alone > fineAlone {
			r.slice = 0
			return DefaultSlice
		}
		return 1
	}
	r.alone = 0
	r.steps++
	if grain := max(r.length, r.steps)/fineSteps + int64(len(r.ready))/32; grain > 0 {
		r.slice += int64(r.stream.Below(int(min(4*grain, DefaultSlice))))
	}
	return r.slice
}

func highest(ready []*actor) (best int) {
	for i, a := range ready {
		if a.rank > ready[best].rank {
			best = i
		}
	}
	return best
}

func removeAt[T any](list []T, i int) []T { return append(list[:i], list[i+1:]...) }

// conflict reports whether two operations on one object may not commute.
func conflict(a, b Op) bool {
	return a.Object == b.Object && (a.Kind != OpRead || b.Kind != OpRead)
}
