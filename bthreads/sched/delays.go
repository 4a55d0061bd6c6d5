package sched

import "github.com/btdbg/btdbg/internal/rng"

// Delayer is a [Policy] that may let virtual time pass while threads could run,
// as a busy machine does. Under any other policy the clock jumps only when all
// threads wait, so a sleep of a millisecond outlasts any amount of work. The
// kernel bounds the sum of a run's delays.
type Delayer interface {
	Policy

	// Delay is called after Next, if a timer is due in least nanoseconds and
	// the run can afford that. It returns how much time passes when the chosen
	// thread reaches its next point: 0, or from least to most.
	Delay(least, most int64) int64
}

// Delays adds delays at random to a policy. For half of all seeds they are late
// wake-ups: a thread that wakes while no other is ready waits for more timers to
// fire, which lets threads meet that sleep for different times. For the others
// they come anywhere, from every chance to one in 1,024, so that some runs spend
// them early and some late. Choices between the cases of a select come from the
// run's seed.
func Delays(seed uint64, p Policy) Delayer {
	d := &delays{Policy: p, stream: rng.New(seed, 1)}
	if d.late = d.stream.Below(2) == 0; d.late {
		d.odds = 1 << d.stream.Below(1+d.stream.Below(6))
	} else {
		d.odds = min(1<<d.stream.Below(1+d.stream.Below(11))<<d.stream.Below(2), 1024)
	}
	return d
}

type delays struct {
	Policy
	stream rng.Stream
	odds   int
	late   bool
	ready  int
	woken  bool // the thread that was put last had been waiting
}

func (d *delays) Put(t *Thread, why Cause) bool {
	d.ready, d.woken = d.ready+1, why == Woken
	return d.Policy.Put(t, why)
}

func (d *delays) Take(t *Thread) {
	d.ready--
	d.Policy.Take(t)
}

func (d *delays) Next() (*Thread, int64) {
	d.ready--
	return d.Policy.Next()
}

func (d *delays) Delay(least, most int64) int64 {
	switch {
	case d.late && (!d.woken || d.ready > 0), d.stream.Below(d.odds) > 0:
		return 0
	case d.late:
		return max(least, most>>d.stream.Below(4))
	case d.stream.Below(3) == 0:
		return most
	}
	return least
}
