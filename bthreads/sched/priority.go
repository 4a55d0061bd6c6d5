package sched

// Priority always runs a thread of the highest priority, as Ariadne's built-in
// scheduler and POSIX's SCHED_RR do. Threads of one priority take turns of at
// most slice ticks: below 1 means [DefaultSlice], and [Forever] gives
// SCHED_FIFO. A thread that a more urgent one displaces keeps its place at the
// front, and starts a new slice.
func Priority(slice int64) Policy { return PrioritySlices(func(int) int64 { return slice }) }

// PrioritySlices is [Priority] with a slice for each priority.
func PrioritySlices(slice func(priority int) int64) Policy { return &priority{slice: slice} }

type priority struct {
	slice  func(priority int) int64
	levels []*level // least urgent first; those at the end may be empty
	spare  []*level

	// The running thread is the one last chosen, or one that was taken to be
	// run by force.
	chosen, taken *Thread
}

type level struct {
	priority int
	ready    queue
}

func (p *priority) Put(t *Thread, why Cause) bool {
	p.level(t.Priority).ready.put(t, why)
	if t == p.taken {
		p.taken = nil
	}
	return outranks(t, p.chosen) || outranks(t, p.taken)
}

func outranks(t, running *Thread) bool { return running != nil && t.Priority > running.Priority }

func (p *priority) Take(t *Thread) {
	p.level(t.Priority).ready.remove(t)
	if p.taken == nil || t.Priority < p.taken.Priority {
		p.taken = t
	}
}

func (p *priority) Next() (*Thread, int64) {
	top := p.levels[len(p.levels)-1]
	for top.ready.count == 0 {
		p.spare, p.levels = append(p.spare, top), p.levels[:len(p.levels)-1]
		top = p.levels[len(p.levels)-1]
	}
	p.chosen, p.taken = top.ready.pop(), nil
	if slice := p.slice(top.priority); slice >= 1 {
		return p.chosen, slice
	}
	return p.chosen, DefaultSlice
}

// level finds the level of a priority, or makes it.
func (p *priority) level(priority int) *level {
	low, high := 0, len(p.levels)
	for low < high {
		switch middle := (low + high) / 2; {
		case p.levels[middle].priority == priority:
			return p.levels[middle]
		case p.levels[middle].priority < priority:
			low = middle + 1
		default:
			high = middle
		}
	}
	if len(p.spare) == 0 {
		p.spare = append(p.spare, new(level))
	}
	made := p.spare[len(p.spare)-1]
	p.spare, made.priority = p.spare[:len(p.spare)-1], priority
	p.levels = append(p.levels, nil)
	copy(p.levels[low+1:], p.levels[low:])
	p.levels[low] = made
	return made
}
