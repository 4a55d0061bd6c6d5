package view

// tickTime is the nanoseconds that a tick takes in virtual time, and is taken
// to last in real time where no reading of the clock says otherwise.
const tickTime = 10

// clock gives steps their times. A run in real time logs only the readings that
// it made, so between two of those the times are estimates.
type clock struct {
	started bool
	at      int64 // the tick of the last reading
	now     int64 // and its time, since the run began
	settled int   // how many steps have their times
	idle    []int // since then, the steps before which no thread could run
}

// readClock takes a reading that has moved on by elapsed, besides any creep.
func (b *builder) readClock(elapsed int64) {
	ticks := b.tick - b.at
	if elapsed = max(elapsed, 0); !b.started {
		b.started, elapsed = true, 0
	}
	rate, pause := float64(tickTime), int64(0)
	if b.virtual {
		elapsed += ticks * tickTime
	} else if rate = float64(elapsed) / float64(max(ticks, 1)); len(b.idle) > 0 {
		rate = min(rate, tickTime)
		pause = max(elapsed-int64(rate*float64(ticks)), 0) / int64(len(b.idle))
	}
	b.settle(rate, pause)
	b.at, b.now = b.tick, b.now+elapsed
}

// settle times the newest steps, at a rate for each tick and with a pause at
// each idle moment.
func (b *builder) settle(rate float64, pause int64) {
	base, idle := b.now, b.idle
	for ; b.settled < len(b.steps); b.settled++ {
		for ; len(idle) > 0 && idle[0] <= b.settled; idle = idle[1:] {
			base += pause
		}
		s := &b.steps[b.settled]
		s.time = base + int64(rate*float64(s.tick-b.at))
	}
	b.idle = b.idle[:0]
}

func (b *builder) settleRest() { b.settle(tickTime, 0) }
