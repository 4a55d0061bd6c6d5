package kernel

import "github.com/btdbg/btdbg/internal/event"

// TickTime is how many nanoseconds the virtual clock creeps with each tick, so
// that a thread that spins on the clock gets somewhere.
const TickTime = 10

// clock is the time that threads see, in nanoseconds.
type clock struct {
	virtual    bool
	monotonic  int64 // in virtual time, less the creep
	wallOffset int64
	allowance  int64 // see AllowDelay
	foreseen   int64 // see Foresee
}

// Virtual reports whether the run is in virtual time.
func (k *Kernel) Virtual() bool { return k.virtual }

// Now reads the clocks for the running thread. In real time that is an event.
func (k *Kernel) Now() (wall, monotonic int64) {
	if !k.virtual {
		k.readClock()
	}
	return k.LastReading()
}

// LastReading is Now for handlers, which log nothing.
func (k *Kernel) LastReading() (wall, monotonic int64) {
	monotonic = k.Monotonic()
	return monotonic + k.wallOffset, monotonic
}

// Monotonic returns the monotonic clock without logging anything. In real time
// that is its last reading.
func (k *Kernel) Monotonic() int64 {
	if k.virtual {
		return k.monotonic + k.Ticks()*TickTime
	}
	return k.monotonic
}

func (k *Kernel) readClock() {
	var elapsed, drift int64
	if k.following() {
		elapsed = k.head.A
		drift = k.Expect(event.Clock, elapsed)
	} else {
		wall, monotonic := k.carrier.Clock()
		elapsed = max(monotonic-k.monotonic, 0)
		drift = wall - (k.monotonic + elapsed) - k.wallOffset
		k.Log(event.Clock, elapsed, drift, nil)
	}
	k.monotonic += elapsed
	k.wallOffset += drift
}

// passTime moves the clock on and runs the timers that are then due.
func (k *Kernel) passTime(elapsed int64) {
	k.monotonic += elapsed
	k.Reactor.Expire(k.Monotonic())
}
