package explore

import (
	"context"
	"slices"
	"time"

	"github.com/btdbg/btdbg/internal/trial"
)

const (
	// The work on one failure is bounded in ticks, so that a busy machine gets the same
	// answer, and a process counts as processTicks. minimiseTime is for tests that
	// wait in real time.
	minimiseTicks = 2_000_000_000
	processTicks  = 1_000_000
	minimiseTime  = 2 * time.Minute
	// Random schedules try to do with fewer preemptions: in so many processes, each
	// of which makes up to scatterBatch runs and scatterTicks ticks.
	scatterProcesses = 80
	scatterBatch     = 200
	scatterTicks     = 200_000
)

// minimiser looks for a simpler schedule with the same verdict. It merges the
// stretches of a thread upwards and downwards (Jalbert and Sen, FSE 2010), many
// at a time at first, as delta debugging does. What is left is a local minimum,
// so it then tries schedules that keep or move some of the preemptions, and have no others.
type minimiser struct {
	ctx     context.Context
	bench   *bench
	best    *attempt
	stop    context.CancelFunc
	ticks   int64 // spent
	tries   uint64
	repeats bool // a process can make more than one run
}

// minimise returns the simplest run that it found, and whether it ran its course.
func (b *bench) minimise(ctx context.Context, failure *attempt, repeats bool) (best *attempt, complete bool) {
	ctx, cancel := context.WithTimeout(ctx, minimiseTime)
	defer cancel()
	m := &minimiser{ctx: ctx, stop: cancel, bench: b, best: failure, repeats: repeats}
	m.shorten()
	for m.simplify(); m.scatter(); {
		m.simplify()
	}
	return m.best, ctx.Err() == nil
}

// following returns a job that runs as a did, but to a script.
func (a *attempt) following(script schedule) job {
	j := a.job
	j.Mode, j.script, j.lesson = trial.Follow, script, nil
	return j
}

func (m *minimiser) run(j job) (*attempt, error) {
	a, err := m.bench.run(m.ctx, j)
	if m.ticks += processTicks + max(a.Ticks, a.Longest); m.ticks > minimiseTicks {
		m.stop()
	}
	return a, err
}

func (m *minimiser) try(j job) bool {
	a, err := m.run(j)
	better := err == nil && a.verdict == m.best.verdict && a.taken.simplerThan(m.best.taken)
	if better {
		m.best = a
	}
	return better
}

func (m *minimiser) follow(script schedule) bool { return m.try(m.best.following(script)) }

// shorten drops the end of the schedule, where the damage has been done.
func (m *minimiser) shorten() {
	whole := m.best.taken
	if m.follow(schedule{}) {
		return
	}
	for low, high := 0, len(whole.segments); low < high && m.ctx.Err() == nil; {
		if middle := (low + high) / 2; m.follow(whole.prefix(middle)) {
			high = middle
		} else {
			low = middle + 1
		}
	}
}

func (m *minimiser) simplify() {
	for before := (*attempt)(nil); before != m.best; {
		before = m.best
		m.sift(schedule.delays, schedule.undelayed)
		m.sift(schedule.preemptions, schedule.hastened, schedule.postponed)
	}
}

// sift applies the edits to ever smaller runs of the chosen segments.
func (m *minimiser) sift(chosen func(schedule) []int, edits ...func(schedule, []int) schedule) {
	for size := len(chosen(m.best.taken)); size > 0; size /= 2 {
		for from := 0; m.ctx.Err() == nil; {
			s := m.best.taken
			all := chosen(s)
			if from >= len(all) {
				break
			}
			some := all[from:min(from+size, len(all))]
			if !slices.ContainsFunc(edits, func(edit func(schedule, []int) schedule) bool { return m.follow(edit(s, some)) }) {
				from += size
			}
		}
	}
}

// scatter reports whether it found a schedule with fewer preemptions. Where one
// process can make many runs it affords far more of them, and checks what fails.
func (m *minimiser) scatter() bool {
	before := len(m.best.taken.preemptions())
	processes, batch := scatterProcesses, uint64(1)
	if m.repeats {
		batch = uint64(min(max(scatterTicks/max(m.best.Longest, m.best.Ticks, 1), 1), scatterBatch))
	}
	if before == 1 || batch == scatterBatch {
		processes /= 8
	}
	for i := 0; i < processes && before > 0 && m.ctx.Err() == nil; i++ {
		j := m.best.following(m.best.taken)
		m.tries++
		j.Mode, j.Shuffle, j.Stride, j.Count = trial.Scatter, m.tries, 0, batch
		if j.solo() {
			m.try(j)
		} else if a, err := m.run(j); err == nil && a.failed() && a.taken.simplerThan(m.best.taken) {
			m.follow(a.taken)
		}
		if len(m.best.taken.preemptions()) < before {
			return true
		}
	}
	return false
}
