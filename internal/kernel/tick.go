package kernel

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
)

// never is a tick that no run reaches.
const never int64 = 1<<63 - 1

// ticker counts ticks downwards, so that the common point is one decrement and
// one branch. The position in the run is always fuelEnd - *fuel.
//
// Slow points come at different ticks in a recording and in its replay, so one
// must change nothing that the program can see unless the log says so.
type ticker struct {
	fuel    *int64
	ownFuel int64
	fuelEnd int64

	sliceEnd  int64
	displaced bool  // the slice was ended early
	alarm     int64 // the tick from which observers see every point
}

// Ticks returns the position in the run.
func (k *Kernel) Ticks() int64 { return k.fuelEnd - *k.fuel }

// Glimpse is Ticks for a watchdog on another goroutine, which may see a value
// that is stale or wrong.
//
//go:norace
func (k *Kernel) Glimpse() int64 { return k.fuelEnd - *k.fuel }

// Point is a scheduling point before op. It must stay small enough to inline.
func (k *Kernel) Point(kind sched.OpKind, object uintptr) {
	if *k.fuel--; *k.fuel <= 0 {
		k.SlowPoint(kind, object)
	}
}

// QuickPoint passes a point and returns true, unless that would be a slow one.
func (k *Kernel) QuickPoint() bool {
	if *k.fuel <= 1 {
		return false
	}
	*k.fuel--
	return true
}

// SlowPoint is the rest of a point whose tick has used up the fuel.
func (k *Kernel) SlowPoint(kind sched.OpKind, object uintptr) {
	t := k.current
	t.Next = sched.Op{Kind: kind, Object: object}
	if k.Ticks() >= k.alarm {
		for _, o := range k.observers {
			o.Point(t)
		}
	}
	k.checkOverrun()
	if t.Critical > 0 {
		k.refuel()
		return
	}
	k.transfer(t, k.handOver())
	if f := t.Pushed; f != nil {
		t.Pushed = nil
		f()
	}
	if k.steward != nil {
		k.steward.Proceed(t)
	}
}

// checkOverrun stops a replay that has run past its next event.
func (k *Kernel) checkOverrun() {
	if k.Replaying() && k.head.Tick < k.Ticks() {
		k.Diverge(event.Event{})
	}
}

// Preempt ends the running thread's slice at its next point.
func (k *Kernel) Preempt() {
	if now := k.Ticks(); now < k.sliceEnd {
		k.sliceEnd, k.displaced = now, true
		k.refuel()
	}
}

// SetAlarm has observers see every point from the given tick on. A negative
// tick turns that off.
func (k *Kernel) SetAlarm(tick int64) {
	if k.alarm = tick; tick < 0 {
		k.alarm = never
	}
	k.refuel()
}

// refuel makes the next slow point the first at which anything is due.
func (k *Kernel) refuel() {
	now := k.Ticks()
	due := min(k.sliceEnd, k.alarm)
	switch {
	case k.current.Pushed != nil:
		due = now
	case !k.following():
		due = min(due, k.pollAt)
	case k.head.Kind.Scheduled():
		due = min(due, k.head.Tick)
	default:
		due = min(due-1, k.head.Tick) + 1
	}
	k.fuelEnd, *k.fuel = due, due-now
}
