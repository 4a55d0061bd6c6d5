package nano

import (
	"fmt"
	"sync/atomic"
)

// Schedule says how a loop's iterations are cut into pieces. Each piece runs on
// one processor, in order. The zero value is [Static].
type Schedule struct {
	// chunk is the size of a piece, or 0 for one piece to a processor.
	chunk int
}

// Static cuts a loop into one equal piece for each virtual processor. It suits
// iterations of equal cost. A piece that no other processor comes for is run by
// the caller, so a loop never waits for a worker that has no CPU.
func Static() Schedule { return Schedule{} }

// Dynamic cuts a loop into pieces of chunk iterations, which processors take as
// they become free. It suits iterations of unequal cost. It panics if chunk is
// not positive.
func Dynamic(chunk int) Schedule {
	if chunk < 1 {
		panic(fmt.Sprintf("nano: a chunk must have at least 1 iteration, not %d", chunk))
	}
	return Schedule{chunk}
}

// loop is a work descriptor: all that a processor needs to take part in a loop.
type loop struct {
	// One of each and span is set.
	each func(self *Thread, i int)
	span func(self *Thread, lo, hi int)
	cut
	// taken counts the pieces that have been claimed. Piece 0 is the caller's
	// from the start.
	taken atomic.Int64
	_     [72]byte
}

// cut divides a range into pieces of size iterations. The first longer of them
// have one more, and the last stops at n.
type cut struct{ n, pieces, size, longer int }

func (s Schedule) cut(n, processors int) cut {
	if s.chunk > 0 {
		return cut{n: n, pieces: (n-1)/s.chunk + 1, size: s.chunk}
	}
	pieces := min(n, processors)
	return cut{n: n, pieces: pieces, size: n / pieces, longer: n % pieces}
}

func (c *cut) bounds(piece int) (lo, hi int) {
	lo, size := piece*c.size+min(piece, c.longer), c.size
	if piece < c.longer {
		size++
	}
	return lo, lo + min(size, c.n-lo)
}

// For calls body for each i from 0 up to n, in parallel. It returns when all the
// calls, and any children that they made, are done. Loops may be nested. If the
// run has failed, For ends the nanothread as [Thread.Wait] does.
func (th *Thread) For(n int, schedule Schedule, body func(self *Thread, i int)) {
	mustHaveBody(body == nil)
	if w := (*worker)(th); n > 0 {
		l := w.newLoop(schedule.cut(n, len(w.machine.workers)))
		l.each = body
		w.runLoop(l)
	}
}

// ForRange is like [Thread.For], but calls body once for each piece, with the
// iterations from lo up to hi. That saves a call for each iteration.
func (th *Thread) ForRange(n int, schedule Schedule, body func(self *Thread, lo, hi int)) {
	mustHaveBody(body == nil)
	if w := (*worker)(th); n > 0 {
		l := w.newLoop(schedule.cut(n, len(w.machine.workers)))
		l.span = body
		w.runLoop(l)
	}
}

// maxPartials is the most pieces that a reduction is cut into.
const maxPartials = 4096

// Reduce calls part for each piece of the iterations from 0 up to n, in parallel,
// and folds the results from left to right with combine. So combine must be
// associative but need not commute, and a sum of floats is the same in every run
// with the same pieces. A [Dynamic] chunk is raised as far as needed to make at
// most 4,096 pieces. With no iterations the result is part(self, 0, 0).
func Reduce[T any](self *Thread, n int, schedule Schedule, part func(self *Thread, lo, hi int) T, combine func(left, right T) T) T {
	mustHaveBody(part == nil || combine == nil)
	if n <= 0 {
		return part(self, 0, 0)
	}
	if schedule.chunk > 0 {
		schedule.chunk = max(schedule.chunk, (n-1)/maxPartials+1)
	}
	c := schedule.cut(n, len(self.machine.workers))
	partials := make([]T, c.pieces)
	self.For(c.pieces, Dynamic(1), func(self *Thread, piece int) {
		lo, hi := c.bounds(piece)
		partials[piece] = part(self, lo, hi)
	})
	result := partials[0]
	for _, partial := range partials[1:] {
		result = combine(result, partial)
	}
	return result
}

func (w *worker) newLoop(c cut) *loop {
	last := len(w.loops) - 1
	if last < 0 {
		return &loop{cut: c}
	}
	l := w.loops[last]
	w.loops = w.loops[:last]
	l.cut = c
	l.taken = atomic.Int64{} // no other processor knows of l
	return l
}

// runLoop runs a loop under a frame of its own, so that it does not wait for the
// caller's earlier children.
//
// Budget: on two processors, when no helper comes, three atomic writes and no
// allocation.
func (w *worker) runLoop(l *loop) {
	caller := w.current
	frame := w.enter()
	defer w.exit(frame, caller)
	guests := w.invite(l, min(l.pieces, len(w.machine.workers))-1)
	w.take(l, 0)
	for _, guest := range guests {
		if guest.work != nil && guest.work.Withdraw(guest.serial) {
			frame.Data.spawned--
			w.recycle(guest.work)
		}
	}
	w.local.Trim()
	if !frame.Data.childrenDone() {
		w.await(frame)
	}
	if frame.Data.run.failed() {
		panic(abandon{})
	}
	l.each, l.span = nil, nil
	w.loops = append(w.loops, l)
}

// invite offers seats in a loop to other processors. Each guest brings half of
// the rest, so that no processor makes more than two offers.
func (w *worker) invite(l *loop, seats int) (guests [2]Task) {
	if seats > 1 {
		guests[1] = w.inviteParty(l, seats/2)
	}
	if seats > 0 {
		guests[0] = w.inviteParty(l, seats-seats/2)
	}
	return guests
}

func (w *worker) inviteParty(l *loop, seats int) Task {
	guest := w.newChild()
	guest.Data.loop, guest.Data.seats = l, seats
	made := Task{guest, guest.Word.Load()}
	w.offer(guest)
	return made
}

// share is the body of a guest.
func (w *worker) share(l *loop, seats int) {
	if piece := l.claim(); piece < l.pieces {
		w.invite(l, min(seats, l.pieces-piece)-1)
		w.take(l, piece)
	}
}

// claim returns the next piece, or l.pieces or more if none is left.
func (l *loop) claim() int {
	if int(l.taken.Load()) >= l.pieces-1 {
		return l.pieces
	}
	return int(l.taken.Add(1))
}

// take runs piece, and then others until none is left. They run under a frame
// of their own, so that a Wait in the body does not wait for the guests.
func (w *worker) take(l *loop, piece int) {
	host, returned := w.current, false
	frame, run := w.enter(), host.Data.run
	defer func() {
		// A panic fails the run whichever processor has the piece.
		if !returned {
			run.interrupted(recover())
		}
		w.exit(frame, host)
	}()
	for ; piece < l.pieces && !run.failed(); piece = l.claim() {
		lo, hi := l.bounds(piece)
		if l.span != nil {
			l.span((*Thread)(w), lo, hi)
		} else {
			iterate((*Thread)(w), l.each, lo, hi)
		}
	}
	returned = true
}

// iterate is unrolled, and apart from take, to do the least between two calls.
//
//go:noinline
func iterate(self *Thread, each func(*Thread, int), lo, hi int) {
	i := lo
	for ; hi-i >= 4; i += 4 {
		each(self, i)
		each(self, i+1)
		each(self, i+2)
		each(self, i+3)
	}
	for ; i < hi; i++ {
		each(self, i)
	}
}

// enter starts a frame: a child that runs at once, and that no Task names.
func (w *worker) enter() *work {
	w.current = w.newChild()
	return w.current
}

// exit ends a frame, on return or on panic.
func (w *worker) exit(frame, parent *work) {
	w.current = parent
	if frame.Data.childrenDone() {
		parent.Data.spawned--
		w.recycle(frame)
	} else {
		w.leave(frame)
	}
}
