package view

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/report"
)

// builder makes a timeline from events, and from any notes among them. It is a
// [launch.Recorder].
type builder struct {
	*Timeline
	wanted    Range
	minimised bool
	delay     string       // that the explorer let pass while threads could run
	most      int          // steps
	variable  report.Namer // may be nil
	function  report.Namer // may be nil

	notes    int64 // their version, or 0 if there are none
	tick     int64
	begun    bool  // the range has
	stopped  bool  // the replay stopped itself
	overflow int64 // if not 0, the tick at which the timeline grew too large
	outcome  *event.Outcome

	threads  map[int]*thread // the live ones, and any that ended with a lock
	laneOf   map[int]int32
	outside  *thread
	runnable int // threads that are running or ready
	cause    event.Event
	next     circumstances

	clock
	tables
	console
}

// thread is how a thread stands.
type thread struct {
	id      int
	lane    int32 // 0 until it has a step
	name    string
	unnamed bool // name is a wrapper's, or missing
	state   state
	wait    step // while it is blocked
	holds   []step
}

// circumstances are what notes have said of the next note or event.
type circumstances struct {
	stack     int32
	outside   bool
	addresses []uint64
}

func newBuilder(t *Timeline, wanted Range) *builder {
	t.lanes = []lane{{Name: "outside"}}
	t.objects, t.waits, t.stacks, t.texts = []string{""}, [][]int32{{}}, []stack{{}}, []string{""}
	return &builder{
		Timeline: t, wanted: wanted, most: MaxSteps,
		threads: map[int]*thread{}, laneOf: map[int]int32{}, outside: &thread{},
	}
}

func (b *builder) Flush() {}

func (b *builder) Append(e *event.Event) {
	if b.overflow != 0 || e.Tick > b.wanted.To {
		return
	}
	if !b.begun && e.Tick >= b.wanted.From {
		b.begin()
	}
	b.tick = e.Tick
	if e.Kind != event.Mark {
		b.event(e)
	} else if b.prepare(e) {
		return
	} else {
		b.note(e)
	}
	b.next = circumstances{addresses: b.next.addresses[:0]}
	if len(b.steps) > b.most || b.textSize > maxText {
		b.overflow = max(e.Tick, 1)
	}
}

// begin restates what each thread is doing and holds as the range begins.
func (b *builder) begin() {
	b.begun, b.tick = true, b.wanted.From
	for _, id := range slices.Sorted(maps.Keys(b.threads)) {
		t := b.threads[id]
		for _, hold := range t.holds {
			b.add(t, hold)
		}
		switch t.state {
		case running:
			b.add(t, step{kind: runs, text: b.text("runs")})
		case ready:
			b.add(t, step{kind: yields, text: b.text("is ready to run")})
		case blocked:
			b.add(t, t.wait)
		}
	}
	b.carried = len(b.steps)
}

// thread returns a thread, or a stand-in for one that the events never started.
func (b *builder) thread(id int) *thread {
	if id == 0 {
		return b.outside
	}
	t := b.threads[id]
	if t == nil {
		t = &thread{id: id, lane: b.laneOf[id], unnamed: true}
		b.threads[id] = t
	}
	return t
}

func (b *builder) lane(t *thread) int32 {
	if t.lane == 0 && t.id != 0 && b.begun {
		t.lane = int32(len(b.lanes))
		b.laneOf[t.id] = t.lane
		b.lanes = append(b.lanes, lane{ID: t.id, Name: t.name})
	}
	return t.lane
}

// add gives t a step, now. It reports whether that is in the range.
func (b *builder) add(t *thread, s step) bool {
	if b.begun {
		s.tick, s.lane = b.tick, b.lane(t)
		b.steps = append(b.steps, s)
	}
	return b.begun
}

// act is add for a step that happens at the stack which the notes gave.
func (b *builder) act(t *thread, s step) bool {
	if s.stack = b.next.stack; t.unnamed && s.stack != 0 {
		b.nameByStack(t, s.stack)
	}
	return b.add(t, s)
}

func (b *builder) setState(t *thread, to state) {
	if t.state == running || t.state == ready {
		b.runnable--
	}
	if t.state = to; to == running || to == ready {
		b.runnable++
	}
}

// doer returns the thread of an event, or the outside if the loop acts.
func (b *builder) doer(e *event.Event) *thread {
	if b.next.outside {
		return b.outside
	}
	return b.thread(e.Thread)
}

func (b *builder) event(e *event.Event) {
	switch e.Kind {
	case event.Switch:
		b.handOver(e)
	case event.Spawn:
		b.spawn(e)
	case event.Clock:
		b.readClock(e.A)
	case event.Ready, event.Timers:
		b.arrive(e)
	case event.Call:
		if b.begun {
			b.act(b.thread(e.Thread), step{kind: calls, text: b.text(plain(report.Step(e)))})
		}
	case event.Input:
		b.input(e)
	case event.Warning:
		if text := plain(string(e.Data)); len(b.Caveats) < 20 && !slices.Contains(b.Caveats, text) {
			b.Caveats = append(b.Caveats, text)
		}
	case event.End:
		b.end(e)
	}
}

func (b *builder) input(e *event.Event) {
	switch event.Topic(e.A) {
	case event.TopicVirtual:
		b.virtual = e.B != 0
	case event.TopicArrival:
		b.act(b.thread(e.Thread), step{kind: migrates, text: b.text(fmt.Sprint("arrives from node or process ", e.B))})
	case event.TopicDeparture:
		b.act(b.thread(e.Thread), step{kind: migrates, text: b.text(fmt.Sprint("leaves for node or process ", e.B))})
	}
}

func (b *builder) handOver(e *event.Event) {
	if e.Thread != 0 {
		if b.begun {
			b.switches++
		}
		if t := b.threads[e.Thread]; t != nil && t.state == running {
			b.depart(t, event.Departure(e.B))
		}
	}
	b.run(b.thread(int(e.A)))
}

func (b *builder) run(t *thread) {
	b.setState(t, running)
	b.add(t, step{kind: runs, text: b.text("runs")})
}

func (b *builder) depart(t *thread, why event.Departure) {
	s, to := step{kind: preempted, stack: b.next.stack}, ready
	switch {
	case why >= event.Blocks:
		s, to = b.waitStep(event.Wait(why-event.Blocks), b.next.addresses), blocked
		t.wait = s
	case why == event.Exits:
		s.kind, to = exits, absent
		if len(t.holds) == 0 {
			delete(b.threads, t.id)
		}
	case why == event.Yields:
		s.kind = yields
	case why == event.Preempted && b.minimised:
		s.kind = kept
	}
	if s.kind != blocks {
		s.text = b.text(report.Departure(why))
	}
	b.setState(t, to)
	b.act(t, s)
}

func (b *builder) spawn(e *event.Event) {
	child := b.thread(int(e.A))
	if len(e.Data) > 0 {
		child.name, child.unnamed = plain(string(e.Data)), false
	} else if child.id == 1 {
		child.name, child.unnamed = "main", false
	} else if e.B != 0 && b.notes == 0 && b.function != nil {
		b.name(child, event.Frame{Function: b.function(uint64(e.B))})
	}
	parent := b.doer(e)
	b.lane(parent)
	b.setState(child, ready)
	if e.Thread == 0 {
		b.add(child, step{kind: yields, text: b.text("is ready to run")})
	} else {
		b.act(parent, step{kind: spawns, other: b.lane(child), text: b.text("starts")})
	}
}

// arrive takes an event from outside. With notes, a timer or a descriptor gets
// its mark in the lane of the thread that it wakes.
func (b *builder) arrive(e *event.Event) {
	const collection, stranger = 32, 33 // the kernel's own signals
	if b.cause = *e; b.runnable == 0 || b.notes == 0 {
		b.idle = append(b.idle, len(b.steps))
	}
	switch {
	case e.Kind == event.Timers:
		b.readClock(e.A)
		if b.notes == 0 {
			b.add(b.outside, step{kind: timer, text: b.text("timers fire")})
		}
	case e.A == 0 && e.B != collection && e.B != stranger:
		b.add(b.outside, step{kind: signal, text: b.text(report.SignalName(int(e.B)) + " arrives")})
	case e.A != 0 && b.notes == 0:
		b.add(b.outside, step{kind: readiness, text: b.text("a descriptor is ready, or a call returns")})
	}
}

func (b *builder) end(e *event.Event) {
	o, _ := event.DecodeOutcome(e.Data)
	if b.stopped {
		return
	}
	b.outcome = &o
	// Without notes, nothing else tells that the last thread to run has blocked.
	for _, stuck := range o.Threads {
		if t := b.threads[stuck.ID]; t != nil && t.state == running && stuck.Wait != event.WaitNothing {
			b.depart(t, event.Blocks+event.Departure(stuck.Wait))
		}
	}
	last := b.outside
	if t := b.threads[e.Thread]; t != nil && t.state == running && o.Ending != event.Deadlock {
		last = t
	}
	b.act(last, step{kind: ends, text: b.text("the run " + report.Ending(&o))})
}

// prepare takes a note that only qualifies what follows, and reports whether e
// was one.
func (b *builder) prepare(e *event.Event) bool {
	switch control.Note(e.A) {
	case control.NoteStack:
		b.defineStack(e.B, e.Data)
	case control.NoteAt:
		b.next.stack = b.noted[e.B]
	case control.NoteOutside:
		b.next.outside = true
	case control.NoteObject:
		b.next.addresses = append(b.next.addresses, uint64(e.B))
	default:
		return false
	}
	return true
}

func (b *builder) note(e *event.Event) {
	switch note := control.Note(e.A); note {
	case control.NoteHello:
		b.notes = e.B
	case control.NoteOutput:
		b.write(b.thread(e.Thread), int(e.B), e.Data)
	case control.NoteSpawned:
		if t := b.thread(int(e.B)); t.unnamed && len(b.stacks[b.next.stack].frames) > 0 {
			frames := b.stacks[b.next.stack].frames
			b.name(t, frames[len(frames)-1])
		}
	case control.NoteWoken:
		b.wake(b.doer(e), b.thread(int(e.B)))
	case control.NoteDeparted:
		b.depart(b.thread(e.Thread), event.Departure(e.B))
	case control.NoteResumed:
		b.run(b.thread(e.Thread))
	case control.NoteAcquired, control.NoteShared:
		b.acquire(b.thread(e.Thread), uint64(e.B), note == control.NoteShared)
	case control.NoteReleased:
		holder, _ := strconv.Atoi(string(e.Data))
		b.release(b.thread(e.Thread), b.thread(holder), uint64(e.B))
	case control.NoteStopped:
		b.stopped, b.overflow = true, max(e.Tick, 1)
	}
}

func (b *builder) wake(waker, t *thread) {
	b.setState(t, ready)
	b.lane(waker)
	s := step{kind: wakes, other: b.lane(t), objects: t.wait.objects}
	switch {
	case waker != b.outside || b.cause.Kind == event.Ready && b.cause.A == 0:
		s.text = b.text("wakes")
	case b.cause.Kind == event.Timers:
		waker, s.kind, s.text = t, timer, b.text("is woken by a timer")
	default:
		waker, s.kind, s.text = t, readiness, b.text("is woken from outside: a descriptor is ready, or a call returns")
	}
	b.act(waker, s)
}

func (b *builder) acquire(t *thread, lock uint64, shared bool) {
	s := step{kind: acquires, objects: b.objectSet("lock", lock), text: b.text("takes %s")}
	if shared {
		s.kind, s.text = shares, b.text("takes %s for reading")
	}
	t.holds = append(t.holds, s)
	b.act(t, s)
}

func (b *builder) release(t, holder *thread, lock uint64) {
	objects := b.objectSet("lock", lock)
	for i, hold := range slices.Backward(holder.holds) {
		if hold.objects == objects {
			holder.holds = slices.Delete(holder.holds, i, i+1)
			break
		}
	}
	b.act(t, step{kind: releases, other: b.lane(holder), objects: objects, text: b.text("releases %s")})
}

// nameByStack names a thread by its outermost function that is no wrapper.
func (b *builder) nameByStack(t *thread, stack int32) {
	for _, f := range slices.Backward(b.stacks[stack].frames) {
		if !isWrapper(f) {
			b.name(t, f)
			return
		}
	}
}

func (b *builder) name(t *thread, f event.Frame) {
	t.name, t.unnamed = cmp.Or(strings.TrimSuffix(report.Function(f), "-fm"), t.name), isWrapper(f)
	if t.lane != 0 {
		b.lanes[t.lane].Name = t.name
	}
}

// isWrapper reports whether a function only starts the one that a thread is for.
func isWrapper(f event.Frame) bool {
	_, outsideKernel := report.Place([]event.Frame{f})
	return !outsideKernel || f.Function == "" || f.Function == "testing.tRunner" ||
		strings.Contains(f.Function, ".gowrap") || strings.HasPrefix(f.Function, "golang.org/x/sync/")
}

// finish completes the timeline of a run that has so many ticks.
func (b *builder) finish(ticks int64, recorded *event.Outcome) error {
	if b.notes > control.NotesVersion {
		return fmt.Errorf("its program sends notes of version %d, which is newer than this btdbg; upgrade btdbg", b.notes)
	}
	if b.overflow != 0 {
		return tooLarge(fmt.Sprintf("more than %d steps or %d MB of text", b.most, maxText>>20), b.wanted.From, b.overflow-1)
	}
	if !b.begun {
		b.begin()
	}
	b.ticks = Range{b.wanted.From, min(b.wanted.To, ticks)}
	b.partial = b.ticks != Range{0, ticks}
	b.endLines()
	b.settleRest()
	b.explain(recorded)
	return nil
}
