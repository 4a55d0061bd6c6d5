package view

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/btdbg/btdbg/internal/report"
)

// traceEvent is one entry of the Trace Event format.
type traceEvent struct {
	Phase    string     `json:"ph"`
	Name     string     `json:"name"`
	Category string     `json:"cat,omitempty"`
	Time     float64    `json:"ts"` // microseconds
	Duration *float64   `json:"dur,omitempty"`
	Process  int        `json:"pid"`
	Thread   int        `json:"tid"`
	ID       int        `json:"id,omitempty"` // joins the ends of a flow or of a hold
	Scope    string     `json:"s,omitempty"`
	Binding  string     `json:"bp,omitempty"`
	Args     *traceArgs `json:"args,omitempty"`
}

type traceArgs struct {
	Name  string `json:"name,omitempty"`
	Tick  *int64 `json:"tick,omitempty"`
	Place string `json:"place,omitempty"`
}

var categories = [...]string{
	runs: "running", blocks: "blocked", yields: "ready", preempted: "ready", kept: "ready", exits: "exit",
	spawns: "spawn", wakes: "wake", timer: "timer", readiness: "io", calls: "io", signal: "signal",
	migrates: "migration", stdout: "stdout", stderr: "stderr", ends: "end",
}

// exporter writes a timeline's steps as trace events.
type exporter struct {
	*Timeline
	axis   Axis
	out    *bufio.Writer
	comma  string // before the next event
	err    error
	places []string // of each stack

	until  []int32            // for a step that sets a state, the step that ends it, or 0
	holds  map[[2]int32][]int // the steps that took each lock, by lane and object
	causes map[int32]int      // the step that made each lane ready, if it has an arrow
}

// WriteTraceEvents writes the timeline in the Trace Event format, which Perfetto
// opens. Along ticks, a tick is given as a microsecond.
func (t *Timeline) WriteTraceEvents(w io.Writer, axis Axis) error {
	x := &exporter{Timeline: t, axis: axis, out: bufio.NewWriter(w), holds: map[[2]int32][]int{}, causes: map[int32]int{}}
	x.index()
	about, err := json.Marshal(map[string]string{"outcome": t.failure.Headline, "run": t.facts, "axis": string(axis)})
	if err != nil {
		return err
	}
	fmt.Fprintf(x.out, `{"displayTimeUnit":"ns","otherData":%s,"traceEvents":[`, about)
	x.emit(traceEvent{Phase: "M", Name: "process_name", Args: &traceArgs{Name: cmp.Or(t.program, "threads")}}, 0)
	for i, l := range t.lanes {
		x.emit(traceEvent{Phase: "M", Name: "thread_name", Args: &traceArgs{Name: cmp.Or(l.Name, "thread "+strconv.Itoa(l.ID))}}, int32(i))
	}
	for i := range t.steps {
		x.export(i)
	}
	var open []int
	for _, taken := range x.holds {
		open = append(open, taken...)
	}
	slices.Sort(open)
	for _, taken := range open {
		x.hold("e", taken, x.end())
	}
	_, err = x.out.WriteString("\n]}\n")
	return cmp.Or(x.err, err, x.out.Flush())
}

func (x *exporter) index() {
	x.until = make([]int32, len(x.steps))
	last := make([]int, len(x.lanes))
	for i := range x.steps {
		if lane, _ := x.steps[i].change(); lane != 0 {
			if last[lane] != 0 {
				x.until[last[lane]-1] = int32(i)
			}
			last[lane] = i + 1
		}
	}
	x.places = make([]string, len(x.stacks))
	for i, s := range x.stacks {
		if len(s.frames) > 0 {
			x.places[i] = report.Line(s.frames[s.place]) + " in " + report.Function(s.frames[s.place])
		}
	}
}

func (x *exporter) when(step int) float64 {
	if x.axis == Time {
		return float64(x.steps[step].time) / 1000
	}
	return float64(x.steps[step].tick)
}

// end lies a little after the last step, so that the last waits can be seen.
func (x *exporter) end() float64 {
	last := x.when(len(x.steps) - 1)
	if x.axis == Ticks {
		last = float64(x.ticks.To)
	}
	return last + 1
}

// outsideThread stands for lane 0, since Perfetto takes thread 0 for Linux's idle task.
const outsideThread = 1<<31 - 1

func (x *exporter) emit(e traceEvent, lane int32) {
	e.Process, e.Thread = 1, cmp.Or(x.lanes[lane].ID, outsideThread)
	text, err := json.Marshal(&e)
	_, unwritten := fmt.Fprintf(x.out, "%s\n%s", x.comma, text)
	x.err, x.comma = cmp.Or(x.err, err, unwritten), ","
}

func (x *exporter) args(s *step) *traceArgs {
	return &traceArgs{Tick: &s.tick, Place: x.places[s.stack]}
}

func (x *exporter) export(i int) {
	s := &x.steps[i]
	mark := traceEvent{Phase: "i", Scope: "t", Name: x.sentence(s), Time: x.when(i), Args: x.args(s)}
	switch key := [2]int32{s.lane, s.objects}; s.kind {
	case acquires, shares:
		x.holds[key] = append(x.holds[key], i)
		x.hold("b", i, x.when(i))
	case releases:
		if key[0] = s.other; len(x.holds[key]) > 0 {
			taken := x.holds[key]
			x.hold("e", taken[len(taken)-1], x.when(i))
			x.holds[key] = taken[:len(taken)-1]
		}
	case runs, blocks, yields, preempted, exits:
	case kept:
		mark.Scope, mark.Category, mark.Name = "p", "preemption", "a preemption that minimising kept"
		x.emit(mark, s.lane)
	default:
		if mark.Category = categories[s.kind]; s.kind == ends {
			mark.Scope, mark.Name = "g", x.failure.Headline
		}
		x.emit(mark, s.lane)
		if s.kind == spawns || s.kind == wakes {
			x.causes[s.other] = i
			x.emit(traceEvent{Phase: "s", ID: i + 1, Name: mark.Category, Category: mark.Category, Time: mark.Time}, s.lane)
		}
	}
	x.span(i)
}

// span writes the state that a step begins, if any.
func (x *exporter) span(i int) {
	s := &x.steps[i]
	lane, state := s.change()
	if lane == 0 || state == absent {
		return
	}
	duration := x.end() - x.when(i)
	if until := x.until[i]; until != 0 {
		duration = x.when(int(until)) - x.when(i)
	}
	e := traceEvent{Phase: "X", Time: x.when(i), Duration: &duration, Args: &traceArgs{Tick: &s.tick}}
	e.Category = [...]string{running: "running", ready: "ready", blocked: "blocked"}[state]
	if e.Name = e.Category; state == blocked {
		e.Name = x.sentence(s)
	}
	if lane == s.lane {
		e.Args = x.args(s)
	}
	x.emit(e, lane)
	if cause, has := x.causes[lane]; has && state == running {
		delete(x.causes, lane)
		name := categories[x.steps[cause].kind]
		x.emit(traceEvent{Phase: "f", Binding: "e", ID: cause + 1, Name: name, Category: name, Time: e.Time}, lane)
	}
}

// hold writes one end of a hold. Holds need not nest, so they are asynchronous events.
func (x *exporter) hold(phase string, taken int, when float64) {
	s := &x.steps[taken]
	e := traceEvent{Phase: phase, ID: taken + 1, Category: "lock", Name: x.objectNames(s.objects), Time: when}
	if phase == "b" {
		e.Args = x.args(s)
		e.Args.Name = fmt.Sprint("thread ", x.lanes[s.lane].ID, " ", x.sentence(s))
	}
	x.emit(e, s.lane)
}
