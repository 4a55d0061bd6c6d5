package bthreads

import (
	"runtime"
	"time"
	"unsafe"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/goroutine"
	"github.com/btdbg/btdbg/internal/kernel"
)

// carrier runs the threads of a kernel of its own on coroutines. The goroutine
// that called Run is the loop.
type carrier struct {
	k      *Kernel
	active *stack
	loop   stack
	stacks []*stack // all but the loop
	free   []*stack

	// unbound is a thread that has been chosen and needs a new stack. The loop
	// makes it, since that would outgrow a thread's smallest stack.
	unbound *Thread

	// errand, if set, is run by a stack as soon as it wakes.
	errand func(s *stack)

	// unwinding is the goroutine that is being unwound, once the run is over.
	unwinding *goroutine.G

	started time.Time
	outcome *event.Outcome // how the library has decided to end the run
}

// abandoned is the panic that takes the loop out of the kernel.
type abandoned struct{}

func threadIn(core *kernel.Thread) *Thread { return (*Thread)(core.Context) }

func (c *carrier) start(t, parent *Thread, name string) {
	t.core = &t.ownCore
	t.core.Name, t.core.Priority, t.core.Context = name, t.priority, unsafe.Pointer(t)
	if parent != nil {
		t.core.Parent = parent.core.ID
	}
	c.k.core.Spawn(t.core, 0)
}

func (c *carrier) threadOf(core *kernel.Thread) *Thread { return threadIn(core) }

// caller is asked only when the running thread is not the caller.
func (c *carrier) caller() *Thread {
	if c.unwinding == goroutine.Current() {
		return c.active.thread
	}
	return nil
}

func (c *carrier) finish(o event.Outcome) {
	c.outcome = &o
	c.startUnwinding()
}

func (c *carrier) startUnwinding() {
	c.k.over, c.k.running = true, &nobody
	if c.active != &c.loop {
		c.unwinding = goroutine.Current()
	}
}

// drive is the loop. It returns when the run has an outcome.
func (c *carrier) drive(main *Thread) {
	defer func() {
		if p := recover(); p != nil && p != (abandoned{}) {
			panic(p)
		}
	}()
	k := c.k
	k.core.Begin()
	k.begin(main)
	for !k.over {
		if t := c.unbound; t != nil {
			c.unbound = nil
			c.loop.park(c.bind(t, c.newStack()))
		} else if next := k.core.Next(); next != nil {
			c.loop.park(c.stackFor(next))
		} else {
			return
		}
	}
	if k.core.Outcome() == nil {
		k.core.Finish(*c.outcome)
	}
}

// Switch implements [kernel.Carrier].
func (c *carrier) Switch(_, to *kernel.Thread) {
	if s := c.route(to); s != nil {
		s.swap()
		s.arrive()
	}
}

// route prepares a switch, whose budget is one raw switch and no allocation. It
// returns the caller's stack s, or nil if that is to run on. The caller must then
// call s.swap and s.arrive.
//
// Those are left to it because the processor predicts no return of a call
// that was made before the switch, so every such frame costs about 8 ns.
func (c *carrier) route(to *kernel.Thread) *stack {
	s, target := c.active, (*stack)(nil)
	if to != nil && threadIn(to).stack != nil {
		c.k.running, target = threadIn(to), threadIn(to).stack
	} else {
		target = c.stackFor(to)
	}
	if target == s {
		return nil
	}
	c.active, s.parkedIn = target, target.parkedIn
	if len(c.stacks) > crowd {
		s.lookAhead(target)
	}
	return s
}

// arrive returns when the thread on s is to go on.
func (s *stack) arrive() {
	if c := s.carrier; c.active != s || c.errand != nil {
		s.oblige()
	}
}

// oblige serves those who have run s for their own ends.
func (s *stack) oblige() {
	c := s.carrier
	for s.park(c.active); c.errand != nil; {
		c.errand(s)
	}
}

func (c *carrier) stackFor(to *kernel.Thread) *stack {
	if to == nil {
		return &c.loop
	}
	t := threadIn(to)
	if t.stack != nil {
		c.k.running = t
		return t.stack
	}
	last := len(c.free) - 1
	if last < 0 {
		c.unbound = t
		return &c.loop
	}
	s := c.free[last]
	c.free = c.free[:last]
	return c.bind(t, s)
}

func (c *carrier) bind(t *Thread, s *stack) *stack {
	t.stack, s.thread, c.k.running = s, t, t
	return s
}

func (c *carrier) newStack() *stack {
	s := &stack{carrier: c, index: len(c.stacks)}
	c.stacks = append(c.stacks, s)
	s.parkedIn = &s.home
	s.home.build(s.serve)
	return s
}

// serve is the body of a stack's goroutine.
func (s *stack) serve(yield func(struct{}) bool) {
	s.home.yield = yield
	c := s.carrier
	successor, byGoexit := &c.loop, true
	defer func() {
		// Deferred in turn, since the kernel may abort in the call below.
		defer func() { s.discard(successor, byGoexit) }()
		if s.thread != nil {
			successor = c.stackFor(s.vacate())
		}
	}()
	for s.thread != nil {
		s.thread.live()
		next := s.vacate()
		switch {
		case next != nil && threadIn(next).stack == nil:
			c.bind(threadIn(next), s)
		case c.k.over || len(c.free) >= c.k.freeStacks:
			successor = c.stackFor(next)
		default:
			target := c.stackFor(next)
			c.free = append(c.free, s)
			s.park(target)
		}
	}
	byGoexit = false
}

// vacate parts s from its thread, which has ended, and returns the next to run.
func (s *stack) vacate() *kernel.Thread {
	s.thread.stack, s.thread = nil, nil
	if s.carrier.k.over {
		return nil
	}
	return s.carrier.k.core.Exit()
}

func (s *stack) discard(successor *stack, byGoexit bool) {
	c := s.carrier
	last := len(c.stacks) - 1
	c.stacks[s.index], c.stacks[last].index = c.stacks[last], s.index
	c.stacks[last], c.stacks, s.follower = nil, c.stacks[:last], nil
	if c.k.over {
		c.unwinding = nil
	}
	s.leave(successor, byGoexit)
}

// unwind ends every goroutine, once the run is over.
func (c *carrier) unwind() {
	c.startUnwinding()
	c.errand = func(*stack) {
		c.startUnwinding()
		runtime.Goexit()
	}
	for len(c.stacks) > 0 {
		c.loop.park(c.stacks[len(c.stacks)-1])
	}
	c.stacks, c.free = nil, nil
}

// stack has the thread read its own frames.
func (c *carrier) stack(t *Thread) (read []event.Frame) {
	asker := c.active
	switch t.stack {
	case nil:
		return nil
	case asker:
		return ownFrames()
	}
	c.errand = func(s *stack) {
		read, c.errand = ownFrames(), nil
		s.park(asker)
	}
	asker.park(t.stack)
	return read
}

// Abort implements [kernel.Carrier].
func (c *carrier) Abort() {
	if c.startUnwinding(); c.active == &c.loop {
		panic(abandoned{})
	}
	runtime.Goexit()
}

// virtualEpoch is midnight UTC on 1 January 2000, as in package synctest.
const virtualEpoch = 946684800 * int64(time.Second)

// Clock implements [kernel.Carrier]. The first reading of a run in virtual time
// is the only one that its threads see, and is always the same.
func (c *carrier) Clock() (wall, monotonic int64) {
	if c.started.IsZero() {
		if c.started = time.Now(); c.k.virtual {
			return virtualEpoch, 0
		}
	}
	now := time.Now()
	return now.UnixNano(), int64(now.Sub(c.started))
}

// Prospect implements [kernel.Carrier].
func (c *carrier) Prospect() kernel.Prospect {
	if c.k.awaitsOutside() {
		if c.k.flushTrace != nil {
			_ = c.k.flushTrace() // so that a killed server keeps its trace; Close reports it
		}
		return kernel.Outside
	}
	return kernel.Nothing
}

// Describe implements [kernel.Carrier].
func (c *carrier) Describe(core *kernel.Thread, d *event.Thread) { d.Stack = c.stack(threadIn(core)) }

// Frames implements [kernel.Carrier].
func (c *carrier) Frames(pcs []uintptr) []event.Frame { return frames(pcs) }
