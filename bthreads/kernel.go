package bthreads

import (
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/goroutine"
	"github.com/btdbg/btdbg/internal/kernel"
)

// Kernel is one run of a set of threads. Its methods act for the thread that
// calls them.
type Kernel struct {
	core    *kernel.Kernel
	host    host
	carrier *carrier // the host, unless btdbg is

	// running is the thread that called last, or is about to. It is only a
	// hint: self checks it against the calling goroutine.
	running *Thread

	settings
	live      int     // threads that have not ended, but for the library's own
	essential int     // those of them that are not daemons
	objects   uintptr // locks and the like made so far
	keys      []*key  // thread-specific keys made so far

	attendRunning func()        // what a poked thread calls at its next point
	unclaimed     []*PanicError // panics that no Join has returned
	endedHolders  []*Thread     // threads that ended with a lock, for reports
	watched       bool          // a tool wants to hear of locks
	signals       signalState
	handlers      handlerState
	services

	over bool  // threads that are left are being unwound, or have been
	err  error // why, where the outcome cannot say
}

// host gives a kernel's threads their goroutines.
type host interface {
	// start makes t.core, and has t.live called when that first runs.
	start(t, parent *Thread, name string)
	// threadOf returns the thread of this kernel that core belongs to, or nil.
	threadOf(core *kernel.Thread) *Thread
	// caller returns the thread whose goroutine is calling, or nil.
	caller() *Thread
	// Describe is that of [kernel.Carrier].
	Describe(core *kernel.Thread, d *event.Thread)
	// finish has the run end with o once the caller gives up the processor.
	finish(o event.Outcome)
}

// nobody is the running thread of a kernel that has none.
var nobody = Thread{goroutine: &goroutine.None}

// Run runs main as the first thread of a new kernel, and returns when the last
// thread that is not a daemon has ended.
//
// The run ends early with a [DeadlockError], a [SignalError], or the
// [PanicError] of main or a detached thread. Another thread's panic goes to its
// joiner, and Run returns it too if no thread joined.
//
// Threads that are left are unwound as by [runtime.Goexit]. Their deferred
// functions run, each as far as its first call of this library.
func Run(main func(k *Kernel), options ...Option) error {
	k := &Kernel{running: &nobody, settings: settings{
		maxThreads: math.MaxInt, maxTicks: math.MaxInt64, freeStacks: 256,
		stallAfter: 2 * time.Second, onStall: func(report string) { fmt.Fprintln(os.Stderr, report) },
	}}
	for _, apply := range options {
		apply(&k.settings)
	}
	if main == nil {
		return invalid("Run needs a function")
	}
	if err := k.check(); err != nil {
		return err
	}
	k.attendRunning = func() { k.self(k).attend() }
	return k.run(&Thread{flags: first, body: procedure(func() { main(k) })})
}

// String returns "the kernel", and keeps its state out of formatted text.
func (k *Kernel) String() string { return "the kernel" }

// self returns the calling thread, which is about to use what.
func (k *Kernel) self(what fmt.Stringer) *Thread {
	if t := k.running; t.goroutine.SurelyCalls() {
		return t
	}
	return k.identify(what)
}

// identify is the slow half of self. Hot paths spell out the other.
func (k *Kernel) identify(what fmt.Stringer) *Thread {
	if t := k.running; t.goroutine == goroutine.Current() {
		return t
	}
	t := k.host.caller()
	switch {
	case t != nil && k.over:
		runtime.Goexit()
	case k.over:
		panic(fmt.Errorf("bthreads: cannot use %v: %w", what, ErrRunOver))
	case t == nil:
		panic(fmt.Errorf("bthreads: cannot use %v: %w", what, ErrOutside))
	}
	k.running = t
	return t
}

// enter is the point before a call on the kernel itself.
func (k *Kernel) enter(kind sched.OpKind) *Thread {
	t := k.self(k)
	k.point(kind, 0)
	return t
}

// threads yields the live threads in order of ID.
func (k *Kernel) threads(yield func(*Thread) bool) {
	for core := range k.core.Threads {
		if t := k.host.threadOf(core); t != nil && t.flags&ended == 0 && !yield(t) {
			return
		}
	}
}

// end ends the run. A caller that is a live thread must then be unwound.
func (k *Kernel) end(o event.Outcome) {
	if !k.over {
		k.over, k.running = true, &nobody
		k.host.finish(o)
	}
}

// abort ends the run from one of its threads, and does not return.
func (k *Kernel) abort(o event.Outcome) {
	k.end(o)
	runtime.Goexit()
}

// exited is the outcome of a run that no deadlock or signal ended.
func (k *Kernel) exited() event.Outcome {
	if len(k.unclaimed) > 0 {
		return event.Outcome{Ending: event.Exited, Status: 2, Crashed: true}
	}
	return event.Outcome{Ending: event.Exited}
}

// verdict is what Run returns for an outcome at a tick.
func (k *Kernel) verdict(o *event.Outcome, tick int64) error {
	var all []error
	for _, p := range k.unclaimed {
		all = append(all, p)
	}
	if k.err != nil {
		all = append(all, k.err)
	} else if err := outcomeError(o, tick); err != nil {
		all = append(all, err)
	}
	if len(all) == 1 {
		return all[0]
	}
	return errors.Join(all...)
}

// Self returns the calling thread.
func (k *Kernel) Self() *Thread { return k.self(k) }

// Point is a scheduling point and nothing else. Put one where a plain build
// should be able to preempt.
func (k *Kernel) Point() { k.enter(sched.OpOther) }

// Yield offers the processor to the other threads that are ready.
func (k *Kernel) Yield() { k.self(k).yield() }

// SwitchTo yields to t, whatever the policy would choose. It fails, and nothing
// changes, if t is blocked, suspended or has ended.
func (k *Kernel) SwitchTo(t *Thread) error {
	self := k.running
	if !self.goroutine.SurelyCalls() {
		self = k.identify(k)
	}
	switch {
	case t == nil:
		return invalid("SwitchTo needs a thread")
	case t.k != k:
		return self.cannot("switch to", t, ErrOutside)
	case t == self:
		k.point(sched.OpYield, 0)
	case t.flags&ended != 0:
		k.point(sched.OpYield, 0)
		return self.cannot("switch to", t, ErrEnded)
	case t.core.State() != kernel.Ready || t.flags&suspended != 0:
		k.point(sched.OpYield, 0)
		return self.cannot("switch to", t, ErrNotReady)
	default:
		k.checkTicks()
		if s := k.yieldTo(t); s != nil {
			s.swap()
			s.arrive()
		}
		if self.flags&poked != 0 {
			self.attend()
		}
	}
	return nil
}

// Now returns the kernel's time, which a replay repeats.
func (k *Kernel) Now() time.Time {
	k.enter(sched.OpClock)
	wall, _ := k.now()
	return time.Unix(0, wall)
}

// Sleep blocks the caller for at least d. It is a cancellation point.
func (k *Kernel) Sleep(d time.Duration) { _ = k.enter(sched.OpClock).sleep(d) }

func (t *Thread) sleep(d time.Duration) error {
	if err := t.waitCancelably(nil, event.WaitSleep, d); err != ErrTimeout {
		return err
	}
	return nil
}

// Choose returns a number in [0, n) that a seed or a trace repeats, and that a
// [sched.Chooser] steers. It panics if n is not positive.
func (k *Kernel) Choose(n int) int {
	k.enter(sched.OpOther)
	if n < 1 {
		panic(invalid("Choose(%d) has nothing to choose from", n))
	}
	return k.choose(n)
}

// Critical calls f with preemption, signals, pushed calls and cancellation held
// off. The caller can still block or yield in f. Critical sections nest.
func (k *Kernel) Critical(f func()) {
	t := k.enter(sched.OpOther)
	t.critically(f)
	k.point(sched.OpOther, 0)
}

func (t *Thread) critically(f func()) {
	t.core.Critical++
	defer func() { t.core.Critical-- }()
	f()
}
