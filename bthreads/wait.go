package bthreads

import (
	"fmt"
	"math"
	"time"
	"unsafe"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/reactor"
)

// Forever is the timeout of a wait that has none. A timeout of 0 or less does
// not wait.
const Forever time.Duration = math.MaxInt64

// waitable is something that threads queue for. Whoever ends a wait hands over
// what was waited for, so a woken thread never finds it gone.
type waitable interface {
	waiters() *queue
	// label is its name in a report.
	label() string
	// forsaken is called when a waiter has left with nothing, or with a grant
	// that it will never use.
	forsaken(granted bool)
}

// object is what all locks, conditions and the like have in common.
type object struct {
	queue
	k      *Kernel
	noun   string
	name   string
	number uintptr // even, and never used again; see [Kernel.operand]

	stamp *byte // keeps it from being copied to another process
}

func (k *Kernel) newObject(noun, name string) object {
	k.self(k)
	k.objects++
	return object{k: k, noun: noun, name: name, number: 2 * k.objects, stamp: &bridge.Stamps.Object}
}

func (o *object) waiters() *queue { return &o.queue }
func (o *object) label() string   { return o.name }
func (o *object) forsaken(bool)   {}

// String returns the object's kind and name.
func (o *object) String() string {
	if o.name == "" {
		return "an unnamed " + o.noun
	}
	return o.noun + " " + report.Plain(o.name)
}

// enter is the point before a call on o. It returns the caller.
func (o *object) enter(kind sched.OpKind) *Thread {
	if o.k == nil {
		panic(errZeroObject)
	}
	t := o.k.running
	if !t.goroutine.SurelyCalls() {
		t = o.k.identify(o)
	}
	o.k.point(kind, o.k.operand(&o.queue, o.number))
	return t
}

// enteredQuickly is the common case of enter, small enough to inline. If it returns
// true the point has been passed, and the caller is the running thread.
func (o *object) enteredQuickly() bool {
	return o.k != nil && o.k.running.goroutine.SurelyCalls() && o.k.quickPoint()
}

// busy is a point, and reports whether a thread waits for o. Locks add their holders.
func (o *object) busy() bool {
	o.enter(sched.OpSync)
	return o.first != nil
}

var errZeroObject = fmt.Errorf("bthreads: %w: an object must be made by its kernel, and its zero value is of no use", ErrInvalid)

// waiter is a thread's place in a queue.
type waiter struct {
	next, previous *waiter // in a ring
	thread         *Thread
	on             waitable // nil in a sleep
	timer          *reactor.Timer
	why            event.Wait
	state          waitState
}

type waitState uint8

const (
	unused waitState = iota
	queued
	granted
	expired
)

// queue holds waiters by priority, and then in order of arrival.
type queue struct{ first *waiter }

func (q *queue) address() uintptr { return uintptr(unsafe.Pointer(q)) }

func (q *queue) add(w *waiter) {
	if q.first == nil {
		q.first, w.next, w.previous = w, w, w
		return
	}
	priority, before := w.thread.core.Priority, q.first.previous
	if priority > q.first.thread.core.Priority {
		q.first = w
	} else {
		for before.thread.core.Priority < priority {
			before = before.previous
		}
	}
	w.previous, w.next = before, before.next
	w.previous.next, w.next.previous = w, w
}

func (q *queue) remove(w *waiter) {
	if w.next == w {
		q.first = nil
	} else {
		w.previous.next, w.next.previous = w.next, w.previous
		if q.first == w {
			q.first = w.next
		}
	}
	w.next, w.previous = nil, nil
}

func (q *queue) length() (n int) {
	for w := q.first; w != nil && (n == 0 || w != q.first); w = w.next {
		n++
	}
	return n
}

// grant ends the wait of the first waiter and returns its thread, or nil.
func (q *queue) grant() *Thread {
	w := q.first
	if w == nil {
		return nil
	}
	q.remove(w)
	t := w.thread
	if w.state = granted; t.waiting == w { // settle, which is not inlined
		t.k.wake(t)
	}
	return t
}

// grantAll returns the most urgent of the threads that it wakes, or nil.
func (q *queue) grantAll() (first *Thread) {
	for first = q.grant(); q.first != nil; {
		q.grant()
	}
	return first
}

func (w *waiter) settle(state waitState) {
	w.state = state
	if t := w.thread; t.waiting == w {
		t.k.wake(t)
	}
}

func (w *waiter) expire() {
	if w.state == queued && !w.thread.k.over {
		w.withdraw()
	}
}

// withdraw takes back a wait that has not been used.
func (w *waiter) withdraw() {
	was := w.state
	w.settle(expired)
	if w.on == nil || was == expired {
		return
	}
	if was == queued {
		w.on.waiters().remove(w)
	}
	w.on.forsaken(was == granted)
}

// enqueue starts a wait, which await must follow with no point between.
func (t *Thread) enqueue(on waitable, why event.Wait) *waiter {
	w := &t.ownWaiter
	if w.state != unused {
		w = new(waiter) // for a handler that interrupts a wait
	}
	w.thread, w.on, w.why, w.state = t, on, why, queued
	if on != nil {
		on.waiters().add(w)
	}
	t.waiting = w
	return w
}

// await blocks until w is granted. Otherwise it returns ErrTimeout,
// bridge.ErrInterrupted, or ErrCanceled, on which the caller must act.
//
// It is on the stack of every blocked thread, so its frame is kept small.
func (t *Thread) await(w *waiter, timeout time.Duration, cancellationPoint bool) (err error) {
	if timeout != Forever {
		w.limit(timeout)
	}
	for w.state == queued {
		if t.flags&(poked|cancelRequested) != 0 {
			if err = t.interrupt(w, cancellationPoint); w.state != queued {
				break
			}
		}
		t.k.noteBlocking(t)
		var address uintptr
		if w.on != nil {
			address = w.on.waiters().address()
		}
		if s := t.k.block(w.why, address); s != nil {
			s.swap()
			s.arrive()
		}
	}
	if w.state == expired && err == nil {
		err = ErrTimeout
	}
	if timeout != Forever {
		w.stopTimer()
	}
	w.release()
	return err
}

// beginWait is waitCancelably, for ever, in two halves, so that the hottest waits
// switch in a frame of their own. q is on's queue. Unless the result is nil, the
// caller must call its swap and endWait.
func (t *Thread) beginWait(on waitable, q *queue, why event.Wait) *stack {
	w := &t.ownWaiter
	if w.state != unused || t.flags&(poked|cancelRequested) != 0 || t.k.watched {
		_ = t.waitCancelably(on, why, Forever) // only a grant ends it
		return nil
	}
	w.thread, w.on, w.why, w.state, t.waiting = t, on, why, queued, w
	q.add(w)
	own := t.k.block(why, q.address())
	if own == nil {
		t.finishWait()
	}
	return own
}

func (s *stack) endWait() {
	s.arrive()
	if w := &s.thread.ownWaiter; w.state == granted {
		w.release()
	} else {
		s.thread.finishWait()
	}
}

func (t *Thread) finishWait() { _ = t.unlessCanceled(t.await(&t.ownWaiter, Forever, true)) }

func (w *waiter) release() { w.thread.waiting, w.on, w.state = nil, nil, unused }

func (w *waiter) stopTimer() {
	if w.timer != nil {
		w.thread.k.core.Reactor.StopTimer(w.timer)
	}
}

func (w *waiter) limit(timeout time.Duration) {
	if timeout <= 0 {
		w.withdraw()
		return
	}
	if w.timer == nil {
		w.timer = &reactor.Timer{Fire: w.expire}
	}
	w.thread.k.setTimer(w.timer, timeout)
}

func (k *Kernel) setTimer(timer *reactor.Timer, after time.Duration) {
	_, now := k.now()
	// Half the range is left for the clock to creep in.
	k.core.Reactor.SetTimer(timer, now+min(int64(after), math.MaxInt64/2-now))
}

// interrupt runs handlers in the middle of a wait, which keeps its place. It
// withdraws the wait if it returns an error.
func (t *Thread) interrupt(w *waiter, cancellationPoint bool) (err error) {
	r := t.rarities()
	breakOn, survived := r.breakOn, false
	t.waiting, r.breakOn = nil, 0
	r.shielded++
	defer func() {
		if !survived && !t.k.over {
			r.shielded--
			w.withdraw()
			w.stopTimer()
			w.release()
		}
	}()
	handled := t.attend()
	t.waiting, r.breakOn, survived = w, breakOn, true
	r.shielded--
	t.resumeSignalWait()
	switch {
	case w.state != queued:
		if t.mustCancel(false) {
			t.poke()
		}
		return nil
	case t.mustCancel(cancellationPoint):
		err = ErrCanceled
	case handled&breakOn != 0:
		err = bridge.ErrInterrupted
	default:
		if w.on != nil {
			t.reposition()
		}
		return nil
	}
	w.withdraw()
	return err
}

// reposition moves a waiting thread whose priority has changed.
func (t *Thread) reposition() {
	w := t.waiting
	if w == nil || w.state != queued || w.on == nil {
		return
	}
	q, priority := w.on.waiters(), t.core.Priority
	if w != q.first && w.previous.thread.core.Priority < priority || w.next != q.first && w.next.thread.core.Priority > priority {
		q.remove(w)
		q.add(w)
	}
}

// wait is a wait that is not a cancellation point.
func (t *Thread) wait(on waitable, why event.Wait, timeout time.Duration) error {
	return t.unlessCanceled(t.await(t.enqueue(on, why), timeout, false))
}

// waitCancelably is a wait that is a cancellation point.
func (t *Thread) waitCancelably(on waitable, why event.Wait, timeout time.Duration) error {
	t.testCancel()
	return t.unlessCanceled(t.await(t.enqueue(on, why), timeout, true))
}

func (t *Thread) unlessCanceled(err error) error {
	if err != nil {
		t.exitIfCanceled(err)
	}
	return err
}

func (t *Thread) exitIfCanceled(err error) {
	if err == ErrCanceled {
		t.exitCanceled()
	}
}

func (k *Kernel) noteBlocking(t *Thread) {
	if k.tools.Monitor != nil {
		k.tools.Monitor.Blocking(t.core)
	}
}
