package kernel

import (
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/reactor"
)

const (
	// pollTicks is how often, at the least, busy threads are interrupted to look
	// outside. In real time, threads that pass few points are interrupted at more.
	pollTicks = 2048
	// pollGap is the least real time between two such looks at descriptors.
	pollGap = 500_000
	// markGap bounds how much of a busy run is lost when it is killed.
	markGap = 20_000_000
	// settleTime is one wait for something that is on its way.
	settleTime = 200_000
	// patience is how long a run in real time waits before it asks whether
	// anything can still wake it, and between askings.
	patience = 50_000_000
)

// poller is what has come from outside and has not been delivered yet. A replay
// leaves it alone.
type poller struct {
	pollAt   int64 // tick
	polledAt int64 // real monotonic time
	markedAt int64 // likewise
	lookedAt int64 // likewise
	stride   int64 // ticks between looks, in real time
	arrived  []reactor.Event
	dueAt    int64 // if not 0, timers are due and the clock moves to this
}

// interrupted reports whether the loop has events to deliver at this tick.
func (k *Kernel) interrupted() bool {
	if k.following() {
		return k.head.Tick == k.Ticks() && k.head.Kind.Scheduled() && k.head.Kind != event.Switch
	}
	return k.Ticks() >= k.pollAt && k.look()
}

// PollSoon has the next point look outside, as after a signal to this process.
func (k *Kernel) PollSoon() {
	k.pollAt, k.polledAt = k.Ticks(), 0
	k.refuel()
}

// look checks the outside without waiting. Unless I/O is pending it makes no
// system call.
func (k *Kernel) look() bool {
	_, now := k.carrier.Clock()
	k.pollAt = k.Ticks() + k.pace(now)
	// In virtual time the real clock must not shape the schedule of a seed.
	if !k.Reactor.Idle() && (k.virtual || now-k.polledAt >= pollGap) {
		k.arrived, k.polledAt = k.Reactor.Poll(0), now
	}
	if now-k.markedAt >= markGap {
		k.markedAt = now
		k.Log(event.Mark, 0, 0, nil)
	}
	if k.virtual {
		now = k.Monotonic()
	}
	k.noteTimers(now)
	return len(k.arrived) > 0 || k.dueAt != 0
}

// pace returns how many ticks are likely to take about half a pollGap.
func (k *Kernel) pace(now int64) int64 {
	if k.virtual {
		return pollTicks
	}
	if elapsed := now - k.lookedAt; elapsed > 2*pollGap {
		k.stride = k.stride * pollGap / (2 * elapsed)
	} else if elapsed < pollGap/4 {
		k.stride *= 2
	}
	k.lookedAt, k.stride = now, min(max(k.stride, 4), pollTicks)
	return k.stride
}

func (k *Kernel) noteTimers(now int64) {
	if when, ok := k.Reactor.NextTimer(); ok && when <= now {
		k.dueAt = now
	}
}

// deliver logs and runs what has arrived, or in a replay what the log has.
func (k *Kernel) deliver() {
	for k.following() && k.interrupted() {
		k.redeliver()
	}
	arrived := k.arrived
	k.arrived = nil
	for _, e := range arrived {
		if k.Reactor.Has(e) {
			k.Log(event.Ready, int64(e.Source), e.Value, nil)
			k.Reactor.Dispatch(e)
		}
	}
	if k.dueAt != 0 {
		elapsed := max(k.dueAt-k.Monotonic(), 0)
		k.dueAt = 0
		k.Log(event.Timers, elapsed, 0, nil)
		k.passTime(elapsed)
	}
}

func (k *Kernel) redeliver() {
	kind, a, b := k.head.Kind, k.head.A, k.head.B
	e := reactor.Event{Source: int(a), Value: b}
	if kind == event.Ready && !k.Reactor.Has(e) || kind == event.Timers && a < 0 {
		k.Diverge(event.Event{Kind: event.Switch, B: int64(k.departure)})
	}
	k.Expect(kind, a)
	switch kind {
	case event.Ready:
		k.Reactor.Dispatch(e)
	case event.Timers:
		k.passTime(a)
	}
}

// idle is called when no thread is ready. It returns with something to deliver,
// or with the run ended, or to be called again.
func (k *Kernel) idle() {
	switch {
	case k.steward != nil && k.steward.Steer():
	case k.detour != nil:
		k.idleOnDetour()
	case k.Replaying():
		k.starve()
	case k.virtual:
		k.idleVirtual()
	default:
		k.idleReal()
		_, k.lookedAt = k.carrier.Clock()
		k.polledAt = k.lookedAt
	}
}

func (k *Kernel) idleReal() {
	if k.poll(0) {
		return
	}
	when, timed := k.Reactor.NextTimer()
	if timed {
		_, now := k.carrier.Clock()
		if when > now {
			k.poll(when - now)
			_, now = k.carrier.Clock()
		}
		k.noteTimers(now)
		return
	}
	// Working out the prospect takes system calls, so a busy server is spared it.
	if !k.Reactor.Idle() && k.poll(patience) {
		return
	}
	switch k.carrier.Prospect() {
	case Outside:
		k.poll(20 * patience)
	case Soon:
		k.poll(settleTime)
	case Nothing:
		if !k.poll(0) {
			k.deadlock()
		}
	}
}

func (k *Kernel) idleVirtual() {
	if k.poll(0) {
		return
	}
	when, timed := k.Reactor.NextTimer()
	switch prospect := k.carrier.Prospect(); {
	case prospect == Soon:
		k.poll(settleTime)
	case prospect == Outside:
		limit := int64(patience)
		if timed {
			limit = min(limit, max(when-k.Monotonic(), 1))
		}
		_, before := k.carrier.Clock()
		k.poll(limit)
		_, after := k.carrier.Clock()
		k.dueAt = k.Monotonic() + after - before
	case k.poll(0):
	case timed:
		k.dueAt = max(when, k.Monotonic())
	case k.Reactor.Idle() || !k.poll(patience):
		k.deadlock()
	}
}

// poll waits for the reactor, and reports whether anything arrived.
func (k *Kernel) poll(timeout int64) bool {
	if timeout != 0 || !k.Reactor.Idle() {
		k.arrived = k.Reactor.Poll(timeout)
	}
	return len(k.arrived) > 0
}
