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

// Delays adds delays at random to a policy. The seed decides how eagerly they
// come, from every chance to one in 1,024, so that some runs spend them early
// and some late. Choices between the cases of a select come from the run's seed.
func Delays(seed uint64, p Policy) Delayer {
	d := &delays{Policy: p, stream: rng.New(seed, 1)}
	d.odds = 1 << d.stream.Below(1+d.stream.Below(11))
	d.odds <<= d.stream.Below(2)
	d.odds = min(d.odds, 1024)
	return d
}

type delays struct {
	Policy
	stream rng.Stream
	odds   int
}

func (d *delays) Delay(least, most int64) int64 {
	switch {
	case d.stream.Below(d.odds) > 0:
		return 0
	case d.stream.Below(3) == 0:
		return most
	}
	return least
}
