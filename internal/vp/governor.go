package vp

import (
	"math"
	"os"
	"sync"
	"syscall"
	"time"
)

const (
	// period is the time between two of a governor's observations.
	period = 20 * time.Millisecond
	// quotaLife is how long a reading of the cgroup files is trusted.
	quotaLife = time.Second
	// maxCalm is the most periods that pass before another processor is tried.
	maxCalm = 8
)

// Governor fits a machine's limit to the processors that the program really
// has. It stands in for scheduler activations: Linux does not say when it takes
// a processor away, so the governor compares the CPU time that the process got
// with the time for which its processors were active.
type Governor[D any] struct {
	machine *Machine[D]

	mu sync.Mutex
	// users counts the calls of Enter that Leave has not yet matched.
	users int
	// timer is nil while the governor rests.
	timer     *time.Timer
	last      reading
	quota     float64
	quotaRead time.Time
	periods   int
	witness   witness
	estimate  estimate
}

// reading holds the running totals at one moment.
type reading struct {
	at          time.Time
	wanted, got time.Duration
	preemptions int64
}

// demand integrates the number of active processors over time.
type demand struct {
	total time.Duration
	since time.Time
}

func (d *demand) add(active int) {
	now := time.Now()
	d.total += time.Duration(active) * now.Sub(d.since)
	d.since = now
}

// NewGovernor takes charge of the limit of m, which must be idle.
func NewGovernor[D any](m *Machine[D]) *Governor[D] {
	m.demand = &demand{since: time.Now()}
	g := &Governor[D]{machine: m, witness: witness{root: os.DirFS("/")}}
	g.estimate.limit = g.ceiling()
	m.SetLimit(g.estimate.limit)
	return g
}

// Enter keeps the governor observing until the matching Leave.
func (g *Governor[D]) Enter() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.users++
	if g.timer == nil {
		g.last = g.read()
		g.periods++ // the next does not follow on from the last
		g.timer = time.AfterFunc(period, g.observe)
	}
}

// Leave undoes Enter.
func (g *Governor[D]) Leave() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.users--
}

func (g *Governor[D]) observe() {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := g.read()
	span := float64(now.at.Sub(g.last.at))
	wanted, got := now.wanted-g.last.wanted, now.got-g.last.got
	o := observation{ceiling: g.ceiling(), got: float64(got) / span}
	g.periods++
	// Time that is lost without preemption was spent blocked, and fewer workers
	// would not bring it back.
	o.short = fallsShort(float64(wanted)/span, o.got) && now.preemptions > g.last.preemptions &&
		g.witness.preempted(g.periods, wanted-got)
	g.estimate.update(o)
	g.last = now
	g.machine.SetLimit(g.estimate.limit)
	if g.users > 0 {
		g.timer.Reset(period)
	} else {
		g.timer = nil
	}
}

func (g *Governor[D]) ceiling() int {
	if time.Since(g.quotaRead) > quotaLife {
		g.quota, g.quotaRead = quota(os.DirFS("/")), time.Now()
	}
	return min(available(g.quota), len(g.machine.Processors))
}

func (g *Governor[D]) read() reading {
	var usage syscall.Rusage
	// If the call is refused, no preemption is ever seen and the limit stays up.
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	m := g.machine
	m.mu.Lock()
	defer m.mu.Unlock()
	m.demand.add(m.active)
	return reading{
		at:          m.demand.since,
		wanted:      m.demand.total,
		got:         time.Duration(usage.Utime.Nano() + usage.Stime.Nano()),
		preemptions: usage.Nivcsw,
	}
}

// fallsShort reports whether getting so many processors, on average, is clearly
// less than was wanted.
func fallsShort(wanted, got float64) bool { return wanted-got > max(0.3, wanted/8) }

// observation sums up one period.
type observation struct {
	ceiling int
	// got is in processors, and short says that preemption kept it down.
	got   float64
	short bool
}

// estimate is the governor's belief about how many processors the program has.
type estimate struct {
	limit int
	// short and calm count the periods in a row in which the program was, and
	// was not, kept waiting for a processor.
	short, calm int
	// caution is how many calm periods must pass before the limit rises. It
	// doubles at each fall, so that programs which share a machine settle.
	caution int
}

func (e *estimate) update(o observation) {
	if o.short {
		e.short, e.calm = e.short+1, 0
	} else {
		e.short, e.calm = 0, e.calm+1
	}
	switch {
	case e.short >= 2 && e.limit > 1:
		e.limit = max(1, min(e.limit, int(math.Round(o.got))))
		e.short, e.caution = 0, min(2*e.caution+1, maxCalm)
	case e.calm > e.caution && e.limit < o.ceiling:
		e.limit += max(1, e.limit/2)
		e.calm = 0
	case e.calm > maxCalm:
		e.caution = 0
	}
	e.limit = min(e.limit, o.ceiling)
}
