package future

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/vp"
)

// Thread names a thread, for as long as anyone keeps it. Threads are comparable,
// and may be passed between goroutines. The zero Thread names none, and only ID
// and String may be called on it.
//
// A parameter named self must be the thread that makes the call, and so must the
// receiver of Context, Processor, Poll, Yield, Sleep and Blocking.
type Thread struct {
	d      *descriptor
	serial uint64
}

// State is how far a thread has come.
type State uint8

const (
	// Delayed is a thread that will not run until it is asked to.
	Delayed State = iota
	// Scheduled is a thread that waits for a processor to start it.
	Scheduled
	// Evaluating is a thread that has started on a stack of its own. It may be
	// blocked or suspended.
	Evaluating
	// Stolen is a thread that has started on the stack of one that wants its value.
	Stolen
	// Determined is a thread that has its value or error.
	Determined
)

func (s State) String() string {
	if s > Determined {
		return fmt.Sprintf("State(%d)", uint8(s))
	}
	return [...]string{"delayed", "scheduled", "evaluating", "stolen", "determined"}[s]
}

// State returns the thread's state.
func (t Thread) State() State {
	switch word := t.d.Word.Load(); {
	case vp.Serial(word) != t.serial || word&determined != 0:
		return Determined
	case word&stolen != 0:
		return Stolen
	case word&vp.Started != 0:
		return Evaluating
	case word&(vp.Offered|managed) != 0:
		return Scheduled
	}
	return Delayed
}

// ID returns a positive number that no other thread of the machine has.
func (t Thread) ID() uint64 { return t.serial / vp.SerialUnit }

// String returns the thread's ID, and its [Name] if it has one.
func (t Thread) String() string {
	if t.d != nil && t.isPinned() && t.d.Data.name != "" {
		return fmt.Sprintf("thread %d %q", t.ID(), t.d.Data.name)
	}
	return fmt.Sprintf("thread %d", t.ID())
}

func (t Thread) isPinned() bool {
	word := t.d.Word.Load()
	return vp.Serial(word) == t.serial && word&pinned != 0
}

// Priority returns the thread's priority, which matters only until it is
// determined and may then read as 0.
func (t Thread) Priority() int {
	if !t.pin() {
		return 0
	}
	return t.d.Data.env.priority
}

// Parent returns the thread that made t. It returns false for a thread from
// [Spawn] or [Run], and, unless the machine keeps [Genealogy], for one that is
// determined.
func (t Thread) Parent() (Thread, bool) {
	m, _ := t.lock()
	if m == nil {
		return Thread{}, false
	}
	defer m.mu.Unlock()
	return t.d.Data.parent, t.d.Data.parent.d != nil
}

// Children returns the threads that t has made, oldest first. It returns nil
// unless the machine keeps [Genealogy].
func (t Thread) Children() []Thread {
	m, r := t.lock()
	if m == nil {
		return nil
	}
	defer m.mu.Unlock()
	return slices.Clone(r.children)
}

// Siblings returns the other children of t's parent, oldest first. It returns nil
// unless the machine keeps [Genealogy].
func (t Thread) Siblings() []Thread {
	parent, ok := t.Parent()
	if !ok {
		return nil
	}
	return slices.DeleteFunc(parent.Children(), func(child Thread) bool { return child == t })
}

// Context returns the calling thread's context, for the calls that it makes to
// other packages. Requests do not take effect in it.
func (t Thread) Context() context.Context { return t.own().top.Data.env.ctx }

// Processor returns the processor that runs the calling thread.
func (t Thread) Processor() *Processor { return t.enter().processor }

// Poll is a call into the library that does nothing else. A thread that computes
// for long calls it so that it can be preempted, terminated or cancelled.
func (t Thread) Poll() { t.enter() }

// Yield lets the other threads of the processor run.
func (t Thread) Yield() {
	s := t.enter()
	s.machine.mu.Lock()
	alone := !s.processor.hasWaiting()
	if !alone {
		s.requeue(sched.Yielded)
	}
	s.machine.mu.Unlock()
	if alone {
		runtime.Gosched()
	}
	t.enter()
}

// Sleep suspends the calling thread for d, or until [Thread.Run] is called on it.
// Unlike [time.Sleep] it frees the processor at once, and termination ends it.
func (t Thread) Sleep(d time.Duration) {
	if t.enter(); d > 0 {
		t.Suspend(d)
		t.enter()
	}
}

// Blocking calls f, which is likely to block, and lets the processor run other
// threads meanwhile. A thread that blocks without it also gives up its processor,
// but only once the machine has noticed.
func (t Thread) Blocking(f func()) {
	s := t.enter()
	s.stepAside()
	f()
	s.attend()
}

// own returns the stack of t, which must be the calling thread.
func (t Thread) own() *stack {
	if t.d != nil && vp.Serial(t.d.Word.Load()) == t.serial {
		if s := t.d.Data.stack; s != nil && s.top == t.d {
			return s
		}
	}
	panic("future: self is not the calling thread: each function must use the Thread that it was handed")
}

// enter begins a call into the library, and so is where requests, cancellation
// and preemption take effect. It returns the stack, which holds a processor.
//
// Budget: loads only, and no call.
func (t Thread) enter() *stack {
	if d := t.d; d != nil && d.Word.Load()&^(vp.SerialUnit-1-requested) == t.serial {
		if s := d.Data.stack; s != nil && s.top == d && s.signals.Load() == 0 && !d.Data.env.cancelled() {
			return s
		}
	}
	s := t.own()
	s.attend()
	return s
}
