package trial

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
)

// watch looks at a run now and then, for threads that spin and for a run that
// will not end. Each look is at a window of consecutive points.
type watch struct {
	firstTick, firstTime int64
	departures           int64
	work                 int64 // the points of the ended threads that the tests made
	window               int64 // the tick at which the next one opens
	timely               bool  // in it, a thread has looked at a clock or a channel

	spinningSince int64 // a tick, or 0
	leap          int64

	nextAudit int64 // an effort
	knotted   bool  // threads waited for each other at the last audit
}

const (
	windowTicks      = 256
	leastGap, maxGap = 1024, 50_000

	firstLeap, maxLeap = 1_000_000, 3_600_000_000_000
	// maxTime, about 73 years, keeps the clock from overflowing.
	maxTime = 1 << 61

	// departureTicks is what a thread's stopping counts for against the budget.
	departureTicks = 30
	firstAudit     = 2_000_000
)

// habit is the objects that a thread has kept to lately.
type habit struct {
	objects [12]uintptr
	known   int
	points  int
}

func (h *habit) note(object uintptr) {
	h.points++
	for _, known := range h.objects[:h.known] {
		if known == object {
			return
		}
	}
	if h.known == len(h.objects) {
		*h = habit{}
	}
	h.objects[h.known] = object
	h.known++
}

func (h *habit) spins() bool { return h.points >= windowTicks/2 }

func (t *Trial) startWatch() {
	k := t.kernel
	t.watch = watch{firstTick: k.Ticks(), firstTime: k.Monotonic(), window: k.Ticks() + leastGap, nextAudit: firstAudit}
	t.setAlarm()
}

func (t *Trial) setAlarm() {
	if t.narrating() {
		t.kernel.SetAlarm(0)
	} else {
		t.kernel.SetAlarm(t.window)
	}
}

// effort is the run's ticks, weighted so that it roughly measures real time.
func (t *Trial) effort() int64 {
	return t.kernel.Ticks() - t.firstTick + departureTicks*t.departures
}

// Woken takes a thread that waited for anything but a lock to be getting on.
func (t *Trial) Woken(thread *kernel.Thread) {
	if wait := thread.Wait(); wait != event.WaitMutex && wait != event.WaitReadLock && wait != event.WaitWriteLock {
		t.records[thread.ID].habit = habit{}
	}
}

// Point is part of [kernel.Observer].
func (t *Trial) Point(thread *kernel.Thread) {
	if t.board == nil {
		return
	}
	if t.narrating() {
		t.narrate()
	}
	now := t.kernel.Ticks()
	if now < t.window {
		return
	}
	t.records[thread.ID].note(thread.Next.Object)
	kind := thread.Next.Kind
	t.timely = t.timely || kind == sched.OpClock || kind == sched.OpSelect || kind == sched.OpReceive
	if now >= t.window+windowTicks {
		t.audit()
		t.hasten(now)
		t.window, t.timely = now+min(max((now-t.firstTick)/16, leastGap), maxGap), false
		t.setAlarm()
	}
}

// hasten lets time leap, twice as far each time, while all threads that could run
// only spin. A loop that would have ended looks the same, so btdbg checks a
// failure after a leap with more patience.
func (t *Trial) hasten(now int64) {
	k := t.kernel
	if t.any(func(thread *kernel.Thread) bool {
		return thread.State() != kernel.Blocked && !thread.Frozen() && !t.records[thread.ID].spins()
	}) {
		t.spinningSince, t.leap = 0, 0
		return
	}
	if t.spinningSince == 0 {
		t.spinningSince = now
	}
	when, timed := k.Reactor.NextTimer()
	if now-t.spinningSince < t.board.Patience || !timed && !t.timely || !k.Virtual() || t.Host.Prospect() == kernel.Outside {
		return
	}
	t.leap = min(max(2*t.leap, firstLeap), maxLeap)
	if timed {
		k.Leap(min(t.leap, when-k.Monotonic()))
	} else {
		k.Leap(t.leap)
	}
	t.board.Leapt = true
}

// audit ends a run that is out of ticks, or in which threads are stuck for good
// while others keep going.
func (t *Trial) audit() {
	k, effort := t.kernel, t.effort()
	spent := effort >= t.board.MaxTicks || k.Monotonic()-t.firstTime > maxTime
	if !spent && effort < t.nextAudit {
		return
	}
	t.nextAudit = 4 * effort
	stuck := k.Entangled()
	knotted := t.hasCycle(stuck)
	lasting := knotted && t.knotted
	t.knotted = knotted
	if spent && !lasting && t.Host.Prospect() == kernel.Outside {
		t.board.MaxTicks = 2 * effort
		return
	}
	if !lasting && (!spent || !knotted) {
		// Main may wait for ever by design, but a test may not.
		stuck = t.Host.Doomed()
		if !t.any(func(thread *kernel.Thread) bool { return stuck[thread] && t.isEssential(thread, spent) }) {
			stuck = nil
		}
	}
	var o event.Outcome
	switch {
	case len(stuck) > 0:
		o = k.Stuck(event.Deadlock, func(thread *kernel.Thread) bool { return stuck[thread] })
		o.Reason = "other threads keep running"
	case spent:
		o = k.Stuck(event.Livelock, func(*kernel.Thread) bool { return true })
	default:
		return
	}
	t.abort(o)
}

// isEssential reports whether the run cannot end while a thread is stuck.
func (t *Trial) isEssential(thread *kernel.Thread, spent bool) bool {
	if t.Kind == Program {
		return thread.ID == 1 && spent && thread.Wait() != event.WaitForever
	}
	return t.running && thread.ID > t.elders && thread.Parent == 1
}
