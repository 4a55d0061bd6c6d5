// Package view turns a trace into a timeline, and writes that as a page or in
// the Trace Event format.
//
// A timeline is a list of steps in the order in which they happened. Each belongs
// to a lane: one for each thread, and lane 0 for what comes from outside.
package view

import (
	"github.com/btdbg/btdbg/internal/event"
)

// Range is the ticks from From to To, both included.
type Range struct{ From, To int64 }

// Whole is the range of every run.
var Whole = Range{0, 1<<63 - 1}

// Axis is what a timeline is drawn along.
type Axis string

// The axes.
const (
	Ticks Axis = "ticks"
	Time  Axis = "time"
)

// Timeline is a range of one run.
type Timeline struct {
	// Caveats say what the timeline lacks, and why.
	Caveats []string

	program string
	facts   string // one line on how it was recorded
	command string // opens the debugger, once --seek is added; "" if none can

	ticks    Range // no wider than the run
	partial  bool  // the run has ticks outside them
	virtual  bool
	switches int
	failure  failure

	steps   []step
	carried int // the first so many steps only restate how things stood

	// Steps refer to these by index. Index 0 of all but lanes is "none".
	lanes   []lane
	objects []string
	waits   [][]int32 // sets of objects
	stacks  []stack
	texts   []string

	sources map[string]map[int]string // the lines around each stack's place, by file
}

type lane struct {
	ID   int    `json:"id"`
	Name string `json:"name"`
}

// stack has no frames of the kernel's.
type stack struct {
	frames []event.Frame
	place  int // the frame to show first
}

// step is one thing that happened.
type step struct {
	tick, time int64
	lane       int32
	other      int32 // a lane: see kind
	objects    int32 // in Timeline.waits
	stack      int32
	text       int32 // what happened, as a phrase with the lane for subject
	kind       kind
}

// kind says what a step does. The page's script has the same list.
type kind uint8

const (
	// These set the state of their lane.
	runs kind = iota
	blocks
	yields // or was ready when the range began
	preempted
	kept // a preemption that minimising kept
	exits

	// These make the other lane ready, unless that is 0.
	spawns
	wakes
	timer
	readiness

	acquires
	shares
	releases // the other lane took the lock

	calls
	signal
	migrates
	stdout // the text is a line
	stderr
	ends
)

// state is what a thread is doing between two steps.
type state uint8

const (
	absent state = iota
	running
	ready
	blocked
)

// change returns the lane whose state s sets, or 0, and that state.
func (s *step) change() (int32, state) {
	switch s.kind {
	case runs:
		return s.lane, running
	case blocks:
		return s.lane, blocked
	case yields, preempted, kept:
		return s.lane, ready
	case exits:
		return s.lane, absent
	case spawns, wakes, timer, readiness:
		return s.other, ready
	}
	return 0, absent
}

// interned numbers the values that it is given, from 1.
type interned[T comparable] struct {
	numbers map[T]int32
}

// number returns the number of v, and whether that is new.
func (in *interned[T]) number(v T) (int32, bool) {
	n, known := in.numbers[v]
	if !known {
		if in.numbers == nil {
			in.numbers = map[T]int32{}
		}
		n = int32(len(in.numbers) + 1)
		in.numbers[v] = n
	}
	return n, !known
}
