package sched

// descent is the policy of one run of a [DFS]. It follows the search's path, and
// extends it by the first branch of each new fork.
type descent struct {
	*DFS
	walkers     map[*Thread]*walker
	ready       []*walker // in order of arrival
	running     *walker
	goesOn      bool // the running thread is ready, and did not yield
	options     []*walker
	depth       int // forks passed
	preemptions int
	spin        spin

	steps    []step // since the first fork
	sleepers []sleeper
	adrift   bool // the rest of the run adds nothing to the search
}

// walker is a descent's record of a thread.
type walker struct {
	*Thread
	number  int
	enabler int // 1 + the index of the step that made or woke it, or 0
}

// sleeper is a thread whose next step an earlier run has tried in this place.
// It need not run until something has happened that does not commute with that.
type sleeper struct {
	*walker
	sweeping bool
}

// maxSteps and maxCells bound the memory that a run's steps and their vector
// clocks take.
const (
	maxSteps = 100_000
	maxCells = 16 << 20
)

func (d *descent) Put(t *Thread, why Cause) bool {
	w := d.walkers[t]
	if w == nil {
		w = &walker{Thread: t, number: len(d.walkers) + 1}
		d.walkers[t] = w
	}
	if why == Spawned || why == Woken {
		w.enabler = len(d.steps)
	}
	// To wake a select is to take it from its other channels too.
	if why == Woken && affectsAll(t.Next) {
		d.sweep()
	}
	d.goesOn = d.goesOn || w == d.running && (why == Expired || why == Displaced)
	d.ready = append(d.ready, w)
	return false
}

func (d *descent) Take(t *Thread) {
	d.sweep()
	d.remove(d.walkers[t])
}

func (d *descent) remove(w *walker) {
	for i := range d.ready {
		if d.ready[i] == w {
			d.ready = removeAt(d.ready, i)
			break
		}
	}
	d.goesOn = d.goesOn && w != d.running
}

// sweep notes that the step under way may affect any other.
func (d *descent) sweep() {
	if len(d.steps) > 0 && !d.adrift {
		d.steps[len(d.steps)-1].sweeping = true
	}
}

func (d *descent) Next() (*Thread, int64) {
	d.endStep()
	if len(d.steps) >= maxSteps || len(d.steps)*len(d.walkers) > maxCells {
		d.adrift, d.flags = true, d.flags|inexact
	}
	w, slice := d.ready[0], int64(leastPatience)
	if !d.adrift {
		w, slice = d.chooseThread(), 1
	}
	d.remove(w)
	d.spin.note(w, len(d.ready) > 0)
	d.running, d.goesOn = w, false
	return w.Thread, slice
}

func (d *descent) chooseThread() *walker {
	free := d.listOptions()
	at, taken := -1, 0
	if len(d.options) > 1 {
		taken = d.pass(len(d.options), func(i int) branch {
			b := branch{thread: d.options[i].number}
			if d.isAsleep(d.options[i]) {
				b.marks = asleep
			} else if d.flags&reduces == 0 {
				b.marks = wanted
			}
			return b
		})
		at = d.depth - 1
	}
	w := d.options[taken]
	if d.adrift = d.adrift || d.isAsleep(w); d.adrift {
		return w
	}
	if taken > 0 && !free {
		d.preemptions++
	}
	if at >= 0 && d.flags&reduces != 0 {
		for i, b := range d.path[at].branches {
			if b.marks&tried != 0 {
				d.sleepers = append(d.sleepers, sleeper{d.options[i], b.marks&sweeping != 0})
			}
		}
	}
	if d.depth > 0 {
		d.steps = append(d.steps, step{thread: w.number, op: w.Next, sweeping: affectsAll(w.Next), fork: at, enabler: w.enabler - 1})
	}
	w.enabler = 0
	return w
}

// listOptions puts first the thread that can go on without a preemption. It
// reports whether any can.
func (d *descent) listOptions() (free bool) {
	d.options = d.options[:0]
	spins := len(d.ready) > 1 && d.spin.suspect()
	if spins {
		d.flags |= inexact
		d.sleepers = nil
	} else if d.goesOn {
		if d.options = append(d.options, d.running); d.preemptions == d.bound {
			return false
		}
	}
	for _, w := range d.ready {
		if w != d.running || !spins && !d.goesOn {
			d.options = append(d.options, w)
		}
	}
	return spins || !d.goesOn
}

func (d *descent) isAsleep(w *walker) bool {
	for _, s := range d.sleepers {
		if s.walker == w {
			return true
		}
	}
	return false
}

// pass goes through a fork of n branches, and returns the one to take.
func (d *descent) pass(n int, describe func(i int) branch) int {
	if d.depth < len(d.path) {
		f := &d.path[d.depth]
		same := len(f.branches) == n
		for i := 0; same && i < n; i++ {
			same = f.branches[i].thread == describe(i).thread
		}
		if !same {
			d.path, d.adrift, d.flags = d.path[:d.depth], true, d.flags|inexact
			return 0
		}
		d.depth++
		return f.taken
	}
	f := fork{branches: make([]branch, n)}
	for i := n - 1; i >= 0; i-- {
		if f.branches[i] = describe(i); f.branches[i].marks&asleep == 0 {
			f.taken = i
		}
	}
	d.path = append(d.path, f)
	d.depth++
	return f.taken
}

func (d *descent) Choose(_ *Thread, n int) int {
	if d.adrift || n < 2 {
		// Any fixed choice could starve a case of a select in a loop.
		d.spin.turns++
		return d.spin.turns % n
	}
	d.sweep()
	taken := d.pass(n, func(int) branch { return branch{marks: wanted} })
	if d.spin.turns++; d.spin.turns > maxSelects {
		d.adrift, d.flags = true, d.flags|inexact
	}
	return taken
}

func (d *descent) Delay(least, _ int64) int64 {
	if d.adrift {
		return 0
	}
	d.sweep()
	return least * int64(d.pass(2, func(int) branch { return branch{marks: wanted} }))
}

// endStep wakes the sleepers that the last step may have affected.
func (d *descent) endStep() {
	if len(d.steps) == 0 || d.adrift {
		return
	}
	last := &d.steps[len(d.steps)-1]
	if last.sweeping && last.fork >= 0 {
		f := &d.path[last.fork]
		f.branches[f.taken].marks |= sweeping
	}
	still := d.sleepers[:0]
	for _, s := range d.sleepers {
		if !s.sweeping && !last.sweeping && (last.op.Object == 0 || !conflict(s.Next, last.op)) {
			still = append(still, s)
		}
	}
	d.sleepers = still
}

// conclude marks the branches that this run has shown to be worth trying.
func (d *descent) conclude() {
	if d.depth < len(d.path) {
		d.path, d.flags = d.path[:d.depth], d.flags|inexact
	}
	if d.flags&reduces == 0 || len(d.steps) == 0 {
		return
	}
	// A step that ends the run while threads are ready keeps them from running.
	if last := d.steps[len(d.steps)-1]; !d.adrift {
		d.sweep()
		d.endStep()
		if last.fork >= 0 {
			d.path[last.fork].wantAll()
		}
	}
	reverseRaces(d.path, d.steps, len(d.walkers))
}

// spin watches for a thread that keeps the processor and gets nowhere.
type spin struct {
	walker  *walker
	streak  int // its steps in a row while others were ready
	repeats int // those since it changed anything that only did a recent one again
	recent  [8]Op
	turns   int // selects with a choice, by any thread
}

const (
	maxRepeats = 24
	maxStreak  = 1_000
	maxSelects = 1_000
)

func (s *spin) suspect() bool { return s.repeats >= maxRepeats || s.streak >= maxStreak }

func (s *spin) note(w *walker, contested bool) {
	if w != s.walker || !contested {
		*s = spin{walker: w, turns: s.turns}
	}
	seen := false
	for _, op := range s.recent {
		seen = seen || op == w.Next
	}
	if kind := w.Next.Kind; !seen || kind == OpWrite || kind == OpSend || kind == OpSpawn || kind == OpSyscall || kind == OpOther {
		s.repeats = 0
	} else {
		s.repeats++
	}
	s.recent[s.streak%len(s.recent)] = w.Next
	s.streak++
}
