package bthreads

import "iter"

// A coroutine of package iter is a berth in which one goroutine is parked. Its
// next and yield both park the caller there and run the one that was, whichever
// goroutines those are, so long as the two calls alternate. So any stack can
// hand over to any other in one raw switch, by taking that one's berth.
type berth struct {
	next    func() (struct{}, bool)
	yield   func(struct{}) bool
	viaNext bool // how the goroutine in it was parked
}

func (b *berth) swap() {
	b.viaNext = !b.viaNext
	callEither(b.viaNext, b.next, b.yield)
}

// callEither lets swap be inlined: the compiler counts calls of parameters as cheap.
func callEither(first bool, next func() (struct{}, bool), yield func(struct{}) bool) {
	if first {
		next()
	} else {
		yield(struct{}{})
	}
}

// build makes the berth, with a new goroutine in it that will call f.
func (b *berth) build(f iter.Seq[struct{}]) { b.next, _ = iter.Pull(f) }

// stack is a goroutine that runs threads, one after another, or else the loop.
type stack struct {
	carrier  *carrier
	thread   *Thread // nil while it is free
	parkedIn *berth
	index    int    // in carrier.stacks
	follower *stack // the one that last ran after it, in a crowd

	// home is the berth that it was made in. When the goroutine ends, Go runs
	// whichever one is parked there.
	home berth
}

// swap parks s in the berth that has been chosen for it.
func (s *stack) swap() { s.parkedIn.swap() }

// park runs target, and returns when s is the active stack again. A stack that
// is run only because another has ended passes the processor on.
func (s *stack) park(target *stack) {
	c := s.carrier
	for c.active = target; c.active != s; {
		s.parkedIn = c.active.parkedIn
		s.parkedIn.swap()
	}
}

// leave is the last thing that the goroutine does. Then target runs.
//
// Package iter passes a Goexit on to a goroutine that was parked by next, but
// not to one that was parked by yield. If the one at home is of the first sort,
// it is moved: a helper takes its place by yield, and it takes this one's place
// in the helper's berth, by yield too. The helper then ends right after this.
func (s *stack) leave(target *stack, byGoexit bool) {
	if byGoexit && s.home.viaNext {
		helper := new(berth)
		helper.build(func(yield func(struct{}) bool) {
			helper.yield = yield
			s.home.swap()
		})
		s.parkedIn = helper
		helper.swap()
	}
	s.carrier.active = target
}
