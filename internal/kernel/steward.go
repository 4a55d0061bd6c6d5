package kernel

import (
	"unsafe"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/reactor"
)

// Steward is an observer that may also overrule the scheduler, for a debugger.
// It steers with Force, Freeze, Thaw and LeaveLog: in Point, Departed and Steer.
type Steward interface {
	Observer

	// Review is shown the thread that has been chosen, before anything is
	// logged. If it returns true, Steer is called and the kernel chooses again.
	Review(nominee *Thread) bool
	// Steer is also called whenever no thread is ready, and reports whether it
	// did anything.
	Steer() bool
	// Proceed is called on t's own stack as it leaves a slow point.
	Proceed(t *Thread)
	// Stalled is asked before a deadlock is declared, and may put that off.
	Stalled() bool
}

// Detour stands in for the outside world once a replay has left its log.
// [Kernel.Replaying] stays true, so the real world is still left alone.
type Detour interface {
	// Prepare is called before an Input or Bytes event for which nothing is
	// staged. It stages one with [Kernel.Stage], or else the run diverges.
	Prepare(wanted event.Event)
	// Arrival is asked when no thread is ready, before time passes.
	Arrival() (reactor.Event, bool)
	// Awaited reports whether a thread waits for the outside.
	Awaited() bool
}

// stewardship is the kernel's side of a [Steward].
type stewardship struct {
	steward Steward
	detour  Detour
	staged  staged
}

// Variables are the addresses and offsets that a tool in another process needs.
type Variables struct {
	Fuel, FuelEnd, Alarm, Current uintptr
	Frozen, Wait, State           uintptr // offsets in a Thread
}

// Appoint gives the run its steward. The steward's clock replaces the carrier's.
func (k *Kernel) Appoint(s Steward, clock func() (wall, monotonic int64)) Variables {
	k.steward, k.carrier = s, reclocked{k.carrier, clock}
	k.Observe(s)
	var t Thread
	return Variables{
		uintptr(unsafe.Pointer(k.fuel)), uintptr(unsafe.Pointer(&k.fuelEnd)),
		uintptr(unsafe.Pointer(&k.alarm)), uintptr(unsafe.Pointer(&k.current)),
		unsafe.Offsetof(t.frozen), unsafe.Offsetof(t.wait), unsafe.Offsetof(t.state),
	}
}

type reclocked struct {
	Carrier
	clock func() (wall, monotonic int64)
}

func (r reclocked) Clock() (wall, monotonic int64) { return r.clock() }

// overruled lets the steward take back a nomination.
func (k *Kernel) overruled(nominee *Thread) bool {
	if k.steward == nil || !k.steward.Review(nominee) {
		return false
	}
	if k.policy != nil {
		k.policy.Put(&nominee.Thread, sched.Displaced)
	}
	if k.steward.Steer(); k.departure == event.Preempted {
		k.departure = event.Forced
	}
	return true
}

// following reports whether the schedule comes from a log.
func (k *Kernel) following() bool { return k.source != nil && k.detour == nil }

// LeaveLog has a replay go on under a policy, with inputs from d.
func (k *Kernel) LeaveLog(policy sched.Policy, d Detour) {
	k.detour, k.source = d, &k.staged
	if k.policy == nil {
		k.usePolicy(policy)
		for t := range k.Threads {
			if t.eligible() {
				policy.Put(&t.Thread, sched.Woken)
			}
		}
		k.sliceEnd = k.Ticks() + sched.DefaultSlice
	}
	k.Stage()
}

// Stage makes events the next inputs of a detour. The running thread must take
// them all in this tick.
func (k *Kernel) Stage(events ...event.Event) {
	for i := range events {
		events[i].Tick, events[i].Thread = k.Ticks(), k.current.ID
	}
	k.staged = events
	k.advance()
}

// staged never runs out: after its events comes one that no run reaches.
type staged []event.Event

func (s *staged) Next(e *event.Event) bool {
	if len(*s) == 0 {
		*e = event.Event{Kind: event.Mark, Tick: never}
	} else {
		*e, *s = (*s)[0], (*s)[1:]
	}
	return true
}

// prepare lets a detour stage the input that the running thread wants.
func (k *Kernel) prepare(kind event.Kind, a, b int64) {
	if k.detour != nil && !k.Peek(kind) {
		k.detour.Prepare(event.Event{Kind: kind, A: a, B: b})
	}
}

// idleOnDetour lets time jump, since nothing real is waited for.
func (k *Kernel) idleOnDetour() {
	if e, ok := k.detour.Arrival(); ok {
		k.arrived = []reactor.Event{e}
	} else if when, timed := k.Reactor.NextTimer(); timed {
		k.dueAt = max(when, k.Monotonic())
	} else if !k.detour.Awaited() {
		k.deadlock()
	} else if !k.steward.Stalled() {
		k.Diverge(event.Event{Kind: event.Ready})
	}
}
