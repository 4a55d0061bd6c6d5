package future

import (
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
)

// nextState is what a thread has been asked to do. A request replaces only a
// lesser one.
type nextState uint8

const (
	carryOn nextState = iota
	block
	suspend
	terminate
)

// request stays in a thread's record from when it is made until the thread is
// run again or determined.
type request struct {
	next nextState
	// period is the length of a suspension, or 0 for no end.
	period time.Duration
	// condition is what a blocked thread waits for.
	condition string
	// err is the error of a terminated thread, and store sets its value.
	err   error
	store func()
}

// Block asks the thread to stop until [Thread.Run] is called on it. The condition
// is only for [Thread.Condition] to return.
//
// Like Suspend and Terminate, it returns at once, and takes effect at the thread's
// next call into the library: to stop itself a thread follows it with
// [Thread.Poll]. Of several requests the greatest holds, in the order block,
// suspend, terminate. None affects a thread that is determined.
func (t Thread) Block(condition string) { t.ask(request{next: block, condition: condition}) }

// Suspend asks the thread to stop for d, or until [Thread.Run] is called on it if
// that comes sooner. If d is not positive, only Run ends the suspension.
func (t Thread) Suspend(d time.Duration) { t.ask(request{next: suspend, period: max(d, 0)}) }

// Terminate asks the thread to end with the error cause, or [ErrTerminated] if
// that is nil. A thread that has not started is determined at once. Another runs
// its deferred calls first. Its children are not affected: to end a whole family,
// cancel its context.
func (t Thread) Terminate(cause error) {
	if cause == nil {
		cause = ErrTerminated
	}
	t.ask(request{next: terminate, err: cause})
}

// Condition says why the thread is stopped: the condition given to [Thread.Block],
// "suspended", or "waiting for" and a thread. It is empty if the thread is not.
func (t Thread) Condition() string {
	m, r := t.lock()
	if m == nil {
		return ""
	}
	defer m.mu.Unlock()
	switch s := r.host; {
	case s == nil || s.state != stopped:
		return ""
	case s.sleeper != t.d:
		return "waiting for " + s.above(t.d).String()
	case r.request.next == block:
		return r.request.condition
	case r.request.next == suspend:
		return "suspended"
	case s.waiter != nil:
		return "waiting for " + s.waiter.targets[0].String()
	}
	return ""
}

// Run schedules a thread that is delayed, and resumes one that is blocked or
// suspended or has been asked to be. It goes to the queue of p, or of a processor
// that the policy picks if p is nil, unless it was placed. Run does nothing to any
// other thread.
func (t Thread) Run(p *Processor) {
	m, r := t.lock()
	if m == nil {
		return
	}
	defer m.mu.Unlock()
	if p != nil {
		m.mustOwn(p)
	}
	if r.request.next == block || r.request.next == suspend {
		r.request = request{}
		m.rouse(t.d, p)
	}
	m.scheduleOn(t, p)
}

func (t Thread) ask(what request) {
	if m, _ := t.lock(); m != nil {
		defer m.mu.Unlock()
		m.ask(t, what)
	}
}

// ask makes a request of a pinned thread. The caller holds the lock.
func (m *Machine) ask(t Thread, what request) {
	if t.State() == Determined || !raise(t.d, what) {
		return
	}
	if what.next == terminate && t.claim(0) {
		_ = m.determine(t, nil) // the error is the request's
	} else {
		m.rouse(t.d, nil)
	}
}

// raise records a request, unless one as great is there. The caller holds the lock.
func raise(d *descriptor, what request) bool {
	r := recordOf(d)
	if what.next <= r.request.next {
		return false
	}
	r.request = what
	d.Word.Or(requested)
	return true
}

// needsAttention reports whether the top thread must call attend.
func (s *stack) needsAttention() bool {
	return s.signals.Load() != 0 || s.top.Word.Load()&requested != 0 || s.top.Data.env.cancelled()
}

// attend does what the top thread has been asked to do, by the monitor or by
// other threads. It returns with a processor, or panics to end the thread.
func (s *stack) attend() {
	m, d := s.machine, s.top
	m.mu.Lock()
	defer m.mu.Unlock()
	s.handInCounts()
	for {
		signals := s.signals.And(^(pinged | expired))
		m.doom(d)
		var what request
		if d.Word.Load()&requested != 0 {
			what = d.Data.record.request
		}
		switch {
		case what.next == terminate:
			panic(unwind{})
		case what.next != carryOn:
			if s.stop(what.period) && d.Data.record.request.next == suspend {
				d.Data.record.request = request{}
			}
		case signals&away != 0:
			s.requeue(sched.Woken)
		case signals&expired != 0:
			s.processor.counts.preemptions.Add(1)
			s.requeue(sched.Expired)
		default:
			if d.Word.Load()&requested != 0 {
				d.Word.And(^requested)
			}
			return
		}
	}
}
