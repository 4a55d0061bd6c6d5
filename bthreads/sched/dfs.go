package sched

// DFS tries every schedule of a test, depth first: each order of its threads'
// steps, each ready case of each select, and each place for a delay. The test
// must do the same whenever it is given the same schedule.
//
//	search := sched.NewDFS(sched.Unbounded, true)
//	for policy, more := search.Next(); more; policy, more = search.Next() {
//		// run the test under policy
//	}
//
// A thread that spins has schedules without end, so one that seems to is made to
// let the others run. The search then ends, but is not [DFS.Exhausted].
type DFS struct {
	bound int
	flags searchFlags
	path  []fork // of the run to come, or the one under way
	run   *descent
}

type searchFlags uint8

const (
	reduces  searchFlags = 1 << iota
	finished             // no fork has a branch left
	inexact              // some schedules were left out
)

// fork is a place where a run could go more than one way.
type fork struct {
	branches []branch
	taken    int
}

type branch struct {
	thread int // numbered as they appear, or 0 if the fork is not between threads
	marks  marks
}

type marks uint8

const (
	wanted   marks = 1 << iota
	tried          // all that lies below it has been
	asleep         // another run covers it
	sweeping       // its step may affect any other
)

// Unbounded is the bound of a search that allows any number of preemptions.
const Unbounded = -1

// NewDFS starts a search of the schedules with at most maxPreemptions switches
// away from a thread that could go on (Musuvathi and Qadeer, PLDI 2007).
//
// With reduce, it skips schedules that differ from one that it tries only in the
// order of steps that commute. That is dynamic partial-order reduction with
// source sets and sleep sets (Abdulla, Aronis, Jonsson and Sagonas, POPL 2014).
// It takes two steps to commute if their operations are on different objects or
// both read, so threads must share nothing but through their operations. A bound
// would make it miss schedules, so a bounded search is never reduced.
func NewDFS(maxPreemptions int, reduce bool) *DFS {
	d := &DFS{bound: max(maxPreemptions, Unbounded)}
	if reduce && d.bound == Unbounded {
		d.flags = reduces
	}
	return d
}

// Next returns the policy of the next run, or false if none is left. The run
// before must be over. The policy is a [Chooser] and a [Delayer].
func (d *DFS) Next() (Policy, bool) {
	if d.backtrack(); d.flags&finished != 0 {
		return nil, false
	}
	d.run = &descent{DFS: d, walkers: map[*Thread]*walker{}}
	return d.run, true
}

// Exhausted reports whether every schedule within the bound has been tried. It
// is false while any is left, and also if a spin was cut short, a run was too
// long to follow, or the test did not repeat itself. Call it between runs.
func (d *DFS) Exhausted() bool {
	d.backtrack()
	return d.flags&(finished|inexact) == finished
}

// backtrack turns the path of the last run into that of the next.
func (d *DFS) backtrack() {
	if d.run == nil {
		return
	}
	d.run.conclude()
	for d.run = nil; len(d.path) > 0; d.path = d.path[:len(d.path)-1] {
		f := &d.path[len(d.path)-1]
		f.branches[f.taken].marks |= tried
		for i, b := range f.branches {
			if b.marks&(wanted|tried|asleep) == wanted {
				f.taken = i
				return
			}
		}
	}
	d.flags |= finished
}

// MarshalBinary lets another process go on with the search. Call it between
// runs. Later versions of this package read the result.
func (d *DFS) MarshalBinary() ([]byte, error) {
	d.backtrack()
	var c codec
	d.walk(&c)
	return c.data, nil
}

// UnmarshalBinary replaces the search with one from [DFS.MarshalBinary].
func (d *DFS) UnmarshalBinary(data []byte) error { return decode(d, data, (*DFS).walk) }

func (d *DFS) walk(c *codec) {
	number(c, &d.bound)
	number(c, &d.flags)
	list(c, &d.path, func(f *fork) {
		number(c, &f.taken)
		list(c, &f.branches, func(b *branch) {
			number(c, &b.thread)
			number(c, &b.marks)
		})
		c.require(0 <= f.taken && f.taken < len(f.branches))
	})
}
