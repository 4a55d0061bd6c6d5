package sched

// step is what a thread did from one point to the next.
type step struct {
	thread   int
	op       Op
	sweeping bool // it may affect any other step
	fork     int  // at which it was chosen, or -1
	enabler  int  // the step that made or woke the thread, or -1

	// clock has, for each thread, 1 + the index of its last step that happens
	// before this one.
	clock []int32
}

// affectsAll reports whether an operation acts on things that it does not name.
func affectsAll(op Op) bool {
	switch op.Kind {
	case OpStart, OpSpawn, OpYield:
		return false
	case OpOther, OpSelect, OpClock, OpSyscall:
		return true
	}
	return op.Object == 0
}

// history is the steps of a run, as far as they have been put in order.
type history struct {
	path    []fork
	steps   []step
	latest  []int // by thread, or -1
	sweep   int   // the latest sweeping step, or -1
	objects map[uintptr]*accesses
}

// accesses is the last step that changed an object, and the reads since.
type accesses struct {
	write []int
	reads []int
}

// reverseRaces finds each pair of steps that conflict and could have come the
// other way round, and makes sure that some branch leads to that.
func reverseRaces(path []fork, steps []step, threads int) {
	h := history{path: path, steps: steps, latest: make([]int, threads+1), sweep: -1, objects: map[uintptr]*accesses{}}
	for i := range h.latest {
		h.latest[i] = -1
	}
	var rivals []int
	for j := range steps {
		s := &steps[j]
		s.clock = make([]int32, threads+1)
		h.join(s, h.latest[s.thread])
		h.join(s, s.enabler)
		// Latest first, so that a step which is ordered through another is no race.
		for rivals = h.rivals(rivals[:0], j); len(rivals) > 0; {
			latest := 0
			for n := range rivals {
				if rivals[n] > rivals[latest] {
					latest = n
				}
			}
			if i := rivals[latest]; i >= 0 && !h.before(i, s) {
				h.reverse(i, j)
				h.join(s, i)
			}
			rivals = removeAt(rivals, latest)
		}
		s.clock[s.thread], h.latest[s.thread] = int32(j+1), j
	}
}

func (h *history) join(s *step, earlier int) {
	if earlier >= 0 {
		for t, n := range h.steps[earlier].clock {
			s.clock[t] = max(s.clock[t], n)
		}
	}
}

func (h *history) before(i int, s *step) bool { return int(s.clock[h.steps[i].thread]) > i }

// rivals appends the last steps that conflict with step j, and notes its access.
func (h *history) rivals(found []int, j int) []int {
	s := &h.steps[j]
	if s.sweeping {
		h.sweep = j
		return append(found, h.latest...)
	}
	if found = append(found, h.sweep); s.op.Object == 0 {
		return found
	}
	a := h.objects[s.op.Object]
	if a == nil {
		a = new(accesses)
		h.objects[s.op.Object] = a
	}
	found = append(found, a.write...)
	if s.op.Kind != OpRead {
		found = append(found, a.reads...)
		a.write, a.reads = append(a.write[:0], j), a.reads[:0]
		return found
	}
	for n, read := range a.reads {
		if h.steps[read].thread == s.thread {
			a.reads = removeAt(a.reads, n)
			break
		}
	}
	a.reads = append(a.reads, j)
	return found
}

// reverse wants, at the fork of step i, a thread that can begin a run in which
// step j comes before it.
func (h *history) reverse(i, j int) {
	if h.steps[i].fork < 0 {
		return
	}
	f := &h.path[h.steps[i].fork]
	var firsts []int // of each thread, among the steps that need not wait for i
	var candidate *branch
	for n := i + 1; n <= j; n++ {
		s := &h.steps[n]
		if h.before(i, s) {
			continue
		}
		first, initial := true, true
		for _, m := range firsts {
			first = first && h.steps[m].thread != s.thread
			initial = initial && !h.before(m, s)
		}
		if !first {
			continue
		}
		firsts = append(firsts, n)
		for b := range f.branches {
			if b := &f.branches[b]; initial && b.thread == s.thread {
				if b.marks&(wanted|tried|asleep) != 0 {
					return
				} else if candidate == nil {
					candidate = b
				}
			}
		}
	}
	if candidate != nil {
		candidate.marks |= wanted
	} else {
		f.wantAll()
	}
}

func (f *fork) wantAll() {
	for i := range f.branches {
		f.branches[i].marks |= wanted
	}
}
