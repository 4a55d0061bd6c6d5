package bthreads

import (
	"fmt"
	"slices"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/goroutine"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/report"
)

// Thread is a thread of a [Kernel]. Its ID, Name and String may be asked for
// from anywhere, at any time.
type Thread struct {
	k         *Kernel
	core      *kernel.Thread
	goroutine *goroutine.G // None before it first runs and after it ends
	stack     *stack       // likewise nil, and always where btdbg hosts it
	body      body

	waiting  *waiter // the wait that it is in, unless a handler interrupts that
	joiners  queue
	held     *hold // newest first
	priority int   // its own; core has the one that it inherits
	mask     SignalSet
	rare     *rarities
	flags    threadFlags
	stamp    *byte // keeps it from being copied to another process

	// Here so that a thread is one allocation, and a wait none.
	ownWaiter waiter
	ownCore   kernel.Thread
}

type threadFlags uint16

const (
	detached threadFlags = 1 << iota
	daemon
	first   // main
	service // the library's own, and not counted
	ownPriority
	suspended
	poked // it has a signal, a pushed call or a cancellation to look at
	inPushedCall
	cancelRequested
	cancelDisabled
	cancelAsynchronous
	exiting
	returned
	ended
)

// rarities is the state that most threads never need.
type rarities struct {
	err      error // what Join returns
	attached any   // see bridge.Kernel.Attachment
	cleanups []func()
	values   []specific // by key
	pushed   []func()
	pending  SignalSet
	awaited  SignalSet // by WaitSignal
	shielded int       // handlers that interrupt a wait, during which it is not cancelled
	breakOn  SignalSet // signals whose handlers end the wait that they interrupt
}

func (t *Thread) rarities() *rarities {
	if t.rare == nil {
		t.rare = new(rarities)
	}
	return t.rare
}

// body is what a thread runs.
type body interface{ run() }

type procedure func()

func (p procedure) run() { p() }

// Handle is a thread whose function has a result.
type Handle[T any] struct {
	*Thread
	function func() T
	result   T
	own      Thread
}

func (h *Handle[T]) run() {
	function := h.function
	h.function = nil
	h.result = function()
}

// Join is [Thread.Join] with the thread's result.
func (h *Handle[T]) Join() (result T, err error) {
	if err = h.Thread.Join(); err == nil {
		result = h.result
	}
	return result, err
}

// Spawn makes a thread that runs f. It is ready at once, and gets a stack when
// it first runs. Spawn panics at the limit of [MaxThreads].
func Spawn[T any](k *Kernel, f func() T, options ...ThreadOption) *Handle[T] {
	h, err := TrySpawn(k, f, options...)
	must(err)
	return h
}

// TrySpawn is [Spawn] that returns [ErrTooManyThreads] instead of panicking.
func TrySpawn[T any](k *Kernel, f func() T, options ...ThreadOption) (*Handle[T], error) {
	h := &Handle[T]{function: f}
	h.Thread = &h.own
	if err := k.spawn(h.Thread, h, f == nil, options); err != nil {
		return nil, err
	}
	return h, nil
}

// Go is [Spawn] for a function with no result.
func (k *Kernel) Go(f func(), options ...ThreadOption) *Thread {
	t := new(Thread)
	must(k.spawn(t, procedure(f), f == nil, options))
	return t
}

func (k *Kernel) spawn(t *Thread, b body, empty bool, options []ThreadOption) error {
	parent := k.enter(sched.OpSpawn)
	switch {
	case empty:
		return invalid("a thread needs a function")
	case k.live >= k.maxThreads:
		return fmt.Errorf("bthreads: %v cannot make a thread: %w (%d)", parent, ErrTooManyThreads, k.maxThreads)
	}
	t.body = b
	if parent.flags&service == 0 {
		t.priority, t.mask = parent.priority, parent.mask
	}
	var name string
	for _, o := range options {
		t.flags |= o.flags
		if o.name != "" {
			name = o.name
		}
		if o.flags&ownPriority != 0 {
			t.priority = o.priority
		}
	}
	k.launch(t, parent, name)
	k.deferTo(t, parent)
	return nil
}

func (k *Kernel) launch(t, parent *Thread, name string) {
	t.k, t.stamp, t.goroutine = k, &bridge.Stamps.Thread, &goroutine.None
	if t.flags&service == 0 {
		k.live++
	}
	if t.flags&daemon == 0 {
		k.essential++
	}
	k.host.start(t, parent, name)
	if k.tools.Monitor != nil && t.flags&service == 0 {
		k.tools.Monitor.Spawned(t.core)
	}
}

// deferTo adds a point if other, which may have become ready, is more urgent
// than self, so that a policy of priorities runs it before the call returns.
func (k *Kernel) deferTo(other, self *Thread) {
	if other != nil && other.core.Priority > self.core.Priority {
		k.extraPoint()
	}
}

// extraPoint is kept apart so that deferTo can be inlined.
//
//go:noinline
func (k *Kernel) extraPoint() { k.point(sched.OpOther, 0) }

// enter is the point before a call on t. It returns the caller.
func (t *Thread) enter() *Thread {
	self := t.k.self(t)
	t.k.point(sched.OpOther, t.k.operand(&t.joiners, uintptr(2*t.core.ID+1)))
	return self
}

// ID returns the thread's number: 1 for main, then in order of creation. Built
// by btdbg, threads share the numbers with the process's goroutines.
func (t *Thread) ID() int { return t.core.ID }

// Name returns the thread's name. The first thread's is "main".
func (t *Thread) Name() string { return t.core.Name }

// String returns the number and name, as in "thread 2 (left)".
func (t *Thread) String() string { return report.ThreadName(t.core.ID, t.core.Name) }

// Alive reports whether the thread has not ended.
func (t *Thread) Alive() bool {
	t.enter()
	return t.flags&ended == 0
}

// Parent returns the thread that made t, or nil if that has ended or t is main.
func (t *Thread) Parent() *Thread {
	t.enter()
	if core := t.k.core.Thread(t.core.Parent); core != nil {
		return t.k.host.threadOf(core)
	}
	return nil
}

// Children returns the live threads that t made, oldest first.
func (t *Thread) Children() []*Thread {
	t.enter()
	return slices.DeleteFunc(slices.Collect(t.k.threads), func(other *Thread) bool {
		return other.core.Parent != t.core.ID || other.flags&service != 0
	})
}

// Join waits for the thread to end. It returns [ErrCanceled] or a [PanicError]
// if that is how it ended. Any number of threads may join one, at any time. It
// is a cancellation point.
func (t *Thread) Join() error {
	self := t.enter()
	switch {
	case t == self:
		return self.cannot("join", t, ErrSelfWait)
	case t.flags&detached != 0:
		return self.cannot("join", t, ErrDetached)
	case t.flags&ended == 0:
		if s := self.beginWait(t, &t.joiners, event.WaitJoin); s != nil {
			s.swap()
			s.endWait()
		}
	default:
		self.testCancel()
	}
	if t.rare == nil {
		return nil
	}
	t.claimPanic()
	return t.rare.err
}

func (t *Thread) waiters() *queue { return &t.joiners }
func (t *Thread) label() string   { return t.String() }
func (t *Thread) forsaken(bool)   {}

// Detach says that no thread will join t, so that a panic in it ends the run at
// once. No thread needs to be joined or detached to be freed.
func (t *Thread) Detach() error {
	self := t.enter()
	if t.flags&detached != 0 {
		return self.cannot("detach", t, ErrDetached)
	}
	t.flags |= detached
	if t.flags&ended != 0 && t.hasUnclaimedPanic() {
		t.k.abort(t.k.exited())
	}
	return nil
}

// Priority returns the thread's own priority, and the one at which it runs,
// which is higher while it inherits one through a mutex.
func (t *Thread) Priority() (own, effective int) {
	t.enter()
	return t.priority, t.core.Priority
}

// SetPriority changes the thread's own priority, and lets the policy choose
// again.
func (t *Thread) SetPriority(priority int) error {
	return t.change("set the priority of", func() {
		t.priority = priority
		t.reprioritize()
	})
}

// Suspend keeps the thread from running until [Thread.Resume]. A wait that it
// is in goes on, and may end, meanwhile. Suspensions do not add up.
func (t *Thread) Suspend() error {
	return t.change("suspend", func() {
		if t.flags&suspended == 0 {
			t.flags |= suspended
			t.k.freeze(t)
			if t.core.State() == kernel.Running {
				t.k.noteBlocking(t)
				t.yield()
			}
		}
	})
}

// Resume undoes [Thread.Suspend], and does nothing to a thread that is not
// suspended.
func (t *Thread) Resume() error {
	return t.change("resume", func() {
		if t.flags&suspended != 0 {
			t.flags &^= suspended
			t.k.thaw(t)
		}
	})
}

// Push has the thread call f on its own stack, at its next point outside a
// critical section. A blocked thread calls f and goes on waiting. Calls run in
// the order of pushing, and are dropped if the thread ends first.
func (t *Thread) Push(f func()) error {
	if f == nil {
		return invalid("Push needs a function")
	}
	return t.change("push a call onto", func() {
		t.rarities().pushed = append(t.rarities().pushed, f)
		t.k.pushedCalls = true
		t.poke()
	})
}

// change applies a change to a live thread. The point after it lets the change
// take effect before the caller goes on.
func (t *Thread) change(verb string, apply func()) error {
	self := t.enter()
	if t.flags&ended != 0 {
		return self.cannot(verb, t, ErrEnded)
	}
	apply()
	t.k.point(sched.OpOther, 0)
	return nil
}

func (t *Thread) yield() {
	t.k.checkTicks()
	if s := t.k.yield(); s != nil {
		s.swap()
		s.arrive()
	}
	if t.flags&poked != 0 {
		t.attend()
	}
}
