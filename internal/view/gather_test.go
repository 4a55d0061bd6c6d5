package view

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/e2e"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/replay"
)

func names(timeline *Timeline) (names []string) {
	for _, l := range timeline.lanes[1:] {
		names = append(names, l.Name)
	}
	return names
}

func TestThreadsAreNamedByTheUsersFunctions(t *testing.T) {
	want := []string{"main", "main.idle", "main.(*courier).carry", "main.report", "main.report", "main.ring"}
	for _, flags := range [][]string{nil, {"--fast"}} {
		trace, _ := e2e.Record(t, "", sights(t, flags...), "--", "names")
		if got := names(whole(t, trace)); !slices.Equal(got, want) {
			t.Errorf("built with %v, the threads are %q, want %q", flags, got, want)
		}
	}
}

func TestAFailedTestIsNamed(t *testing.T) {
	trace, _ := e2e.Record(t, e2e.Root("testdata", "programs"), "--test", "./sights")
	timeline := whole(t, trace)
	assert.Contains(t, strings.Join(names(timeline), " "), "sights.TestFails sights.inner")
	assert.Contains(t, timeline.failure.Headline, "TestFails failed", "status 1")
	assert.Contains(t, fmt.Sprint(timeline.failure.Findings), "the sum is wrong")
}

func TestEverySortOfStep(t *testing.T) {
	trace, _ := sight(t, "tour")
	timeline := whole(t, trace)
	rest := timeline.told()
	for _, want := range []string{
		"1: takes main.table", "1: starts thread 2", "1: sleeps", "2: runs", "2: wants main.table for reading",
		"1: is woken by a timer", "1: runs", "1: wakes thread 2", "1: releases main.table", "1: selects on channel #1, channel #2",
		"2: takes main.table for reading", "2: calls write(1, _, _) = 5", "2: half a line", "2: releases main.table",
		"2: wakes thread 1", "2: ends", "1: and another", "1: from println", "0: SIGUSR1 arrives",
		"1: waits to read descriptor", "1: is woken from outside", "1: no newline", "1: the run exited with status 0",
	} {
		i := slices.IndexFunc(rest, func(line string) bool { return strings.HasPrefix(line, want) })
		if i < 0 {
			t.Fatalf("%q is missing, or out of order, in\n%s", want, strings.Join(timeline.told(), "\n"))
		}
		rest = rest[i+1:]
	}
	for line, source := range map[string]string{
		"1: takes main.table": "table.Lock()", "1: starts thread 2": "go func() {", "1: sleeps": "time.Sleep(50 * time.Millisecond)",
		"2: wants main.table for reading": "table.RLock()", "1: wakes thread 2": "table.Unlock()", "2: half a line": `fmt.Print("half ")`,
	} {
		s := timeline.stacks[stepTold(t, timeline, line).stack]
		place := s.frames[s.place]
		if got := strings.TrimSpace(timeline.sources[place.File][place.Line]); got != source {
			t.Errorf("%q is at %q, want %q", line, got, source)
		}
	}
	slept := time.Duration(stepTold(t, timeline, "1: is woken by a timer").time - stepTold(t, timeline, "1: sleeps").time)
	if (slept - 50*time.Millisecond).Abs() > time.Microsecond {
		t.Errorf("a sleep of 50ms in virtual time lasts %v", slept)
	}
}

// The states must be those of a kernel that runs one thread at a time, and the
// switches and output those of the recording.
func TestStepsAgreeWithTheRecording(t *testing.T) {
	path, recorded := httpself(t)
	timeline := whole(t, path)
	var logged, drawn, output []string
	assert.NoError(t, eachEvent(openTrace(t, path), func(e *event.Event) {
		if e.Kind == event.Switch {
			logged = append(logged, fmt.Sprint(e.Tick, " ", e.A))
		}
	}))
	before := map[state][]state{running: {ready}, ready: {absent, running, blocked}, blocked: {running}, absent: {running}}
	states, holders := make([]state, len(timeline.lanes)), map[int32]int32{}
	var last step
	var runner int32
	for i, s := range timeline.steps {
		if s.tick < last.tick || s.time < last.time {
			t.Fatalf("step %d goes back in time", i)
		}
		if lane, to := s.change(); lane != 0 {
			if !slices.Contains(before[to], states[lane]) || to == running && slices.Contains(states, running) {
				t.Fatalf("step %d, %q, cannot follow the state %d", i, timeline.told()[i], states[lane])
			}
			states[lane] = to
		}
		switch last = s; s.kind {
		case runs:
			if s.lane != runner {
				drawn = append(drawn, fmt.Sprint(s.tick, " ", timeline.lanes[s.lane].ID))
			}
			runner = s.lane
		case acquires:
			if holders[s.objects] != 0 {
				t.Fatalf("step %d takes a lock that is held", i)
			}
			holders[s.objects] = s.lane
		case releases:
			delete(holders, s.objects)
		case stdout:
			output = append(output, timeline.texts[s.text]+"\n")
		case blocks, wakes, calls:
			if s.stack == 0 && s.lane != 0 {
				t.Fatalf("step %d, %q, has no stack", i, timeline.told()[i])
			}
		}
	}
	if len(logged) < 1000 || !slices.Equal(drawn, logged) {
		t.Errorf("the timeline's %d switches are not the trace's %d", len(drawn), len(logged))
	}
	if got := strings.Join(output, ""); got != recorded.Stdout {
		t.Errorf("the output is\n%swant\n%s", got, recorded.Stdout)
	}
}

func TestARangeIsAPieceOfTheWhole(t *testing.T) {
	trace, _ := sight(t, "tour")
	all := whole(t, trace)
	wanted := Range{stepTold(t, all, "2: wants main.table for reading").tick, stepTold(t, all, "2: ends").tick}
	piece := timelineOf(t, trace, Options{Ticks: wanted})
	var want []string
	for i, line := range all.told() {
		if tick := all.steps[i].tick; wanted.From <= tick && tick <= wanted.To {
			want = append(want, strings.TrimSuffix(line, "a line")) // that is written after the range
		}
	}
	want = append([]string{"1: takes main.table", "1: sleeps", "2: runs"}, want...)
	if got := piece.told(); !slices.Equal(got, want) || piece.carried != 3 {
		t.Errorf("got, with %d carried over,\n%s\nwant\n%s", piece.carried, strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	assert.Contains(t, piece.failure.Headline, fmt.Sprintf("Ticks %d to %d of a run that exited", wanted.From, wanted.To))
}

func TestACrashOpensOnItsLine(t *testing.T) {
	trace, _ := sight(t, "crash")
	timeline := whole(t, trace)
	f := timeline.failure
	assert.Contains(t, f.Headline, "crashed: panic: runtime error: index out of range [2]")
	s := timeline.steps[f.Selected]
	stack := timeline.stacks[s.stack]
	place := stack.frames[stack.place]
	assert.Contains(t, timeline.sources[place.File][place.Line], "shelves[len(os.Args)]")
	if timeline.lanes[s.lane].ID != 2 {
		t.Errorf("the crash is in thread %d, want 2", timeline.lanes[s.lane].ID)
	}
}

func TestWithoutAReplayTheEventsAreDrawn(t *testing.T) {
	unheard, _ := sight(t, "unheard")
	timeline := timelineOf(t, unheard, Options{Ticks: Whole, NoReplay: true})
	assert.Contains(t, strings.Join(timeline.told(), "\n"), "1: starts thread 2\n1: receives from channel #1\n2: runs\n2: sends on channel #2")
	assert.Contains(t, timeline.Caveats[0], "not replayed")

	timeline = whole(t, libraryDeadlock(t))
	assert.Contains(t, timeline.Caveats[0], "thread library")
	assert.Contains(t, strings.Join(timeline.told(), "\n"), "1: yields\n2: runs\n2: wants <i>a</i>\n1: runs\n"+`1: wants b\x1b[2J`)
	if w := timeline.failure.Waiters; len(w) != 2 || !w[0].OnCycle || !slices.Equal(w[0].For, []int32{w[1].Lane}) || timeline.command != "" {
		t.Errorf("the graph is %+v, and the command %q", w, timeline.command)
	}
}

// written returns a trace of events, such as the library would make.
func written(t *testing.T, h replay.Header, events func(add func(event.Event))) string {
	t.Helper()
	file, err := os.Create(filepath.Join(t.TempDir(), "written.btr"))
	assert.NoError(t, err)
	defer file.Close()
	w, err := replay.NewWriter(file, h)
	assert.NoError(t, err)
	events(func(e event.Event) { w.Append(&e) })
	assert.NoError(t, w.Close())
	return file.Name()
}

func twoThreads(add func(event.Event)) {
	add(event.Event{Kind: event.Spawn, A: 1})
	add(event.Event{Kind: event.Switch, A: 1})
	add(event.Event{Kind: event.Spawn, Tick: 1, Thread: 1, A: 2})
}

func TestMigrationsAndKeptPreemptions(t *testing.T) {
	for minimised, want := range map[string]kind{"1": kept, "": preempted} {
		timeline := whole(t, written(t, replay.Header{Options: map[string]string{"minimised": minimised}}, func(add func(event.Event)) {
			twoThreads(add)
			add(event.Event{Kind: event.Switch, Tick: 2, Thread: 1, A: 2, B: int64(event.Preempted)})
			add(event.Event{Kind: event.Input, Tick: 3, Thread: 2, A: int64(event.TopicDeparture), B: 4})
			add(event.Event{Kind: event.Input, Tick: 5, Thread: 2, A: int64(event.TopicArrival), B: 3})
		}))
		if got := stepTold(t, timeline, "1: is preempted").kind; got != want {
			t.Errorf("with minimised=%q, a preemption is of kind %d, want %d", minimised, got, want)
		}
		for _, line := range []string{"2: leaves for node or process 4", "2: arrives from node or process 3"} {
			if stepTold(t, timeline, line).kind != migrates {
				t.Errorf("%q is no migration", line)
			}
		}
		assert.Contains(t, timeline.failure.Headline, "cut short")
	}
}

func TestWhatMinimisingKeptIsWhatExploreReports(t *testing.T) {
	for _, name := range []string{"philosophers", "twolocks"} {
		trace := minimised(t, name)
		var report struct {
			Failures []struct {
				Preemptions int
				Delay       time.Duration `json:"delay_ns"`
			}
		}
		assert.NoError(t, json.Unmarshal(readFile(t, e2e.SharedPath(name+".json")), &report))
		findings := fmt.Sprint(whole(t, trace).failure.Findings)
		if want := report.Failures[0]; strings.Count(findings, "is preempted") != want.Preemptions || strings.Contains(findings, "has a delay") != (want.Delay > 0) {
			t.Errorf("explore reports %+v, and the page %s", want, findings)
		}
	}
}

func TestMigrationsBetweenNodesAreMarked(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "nodes")
	r := e2e.Run(t, e2e.Root(), "record", "--nodes", "2", "-o", folder, "./examples/particles", "--", "-particles", "4", "-steps", "60")
	var want int
	_, count, _ := strings.Cut(r.Stderr, "migrations: ")
	if _, err := fmt.Sscan(count, &want); err != nil || r.Status != 0 || want == 0 {
		t.Fatal(r)
	}
	var left, arrived int
	for node := range 2 {
		timeline := whole(t, filepath.Join(folder, fmt.Sprintf("node%d.btr", node)))
		assert.Contains(t, strings.Join(names(timeline), " "), "nats.go.(*Conn).readLoop")
		for i, s := range timeline.steps {
			if s.kind == migrates && strings.HasPrefix(timeline.lanes[s.lane].Name, "particle") {
				left += strings.Count(timeline.sentence(&timeline.steps[i]), fmt.Sprint("leaves for node or process ", 1-node))
				arrived += strings.Count(timeline.sentence(&timeline.steps[i]), fmt.Sprint("arrives from node or process ", 1-node))
			}
		}
	}
	// The program does not count a particle's last move, to the tally.
	if left != arrived || left < want || left > want+4 {
		t.Errorf("%d particles leave and %d arrive, and the program counts %d", left, arrived, want)
	}
}

func TestRealTimeIsSpentWhereNothingRuns(t *testing.T) {
	b := newBuilder(&Timeline{}, Whole)
	note := func(tick int64, n control.Note, value int64) event.Event {
		return event.Event{Kind: event.Mark, Tick: tick, Thread: 1, A: int64(n), B: value}
	}
	for _, e := range []event.Event{
		note(0, control.NoteHello, control.NotesVersion), {Kind: event.Clock, A: 7e9},
		{Kind: event.Spawn, A: 1}, {Kind: event.Switch, A: 1},
		note(100, control.NoteDeparted, int64(event.Blocks)+int64(event.WaitInput)),
		{Kind: event.Ready, Tick: 100, Thread: 1, A: 1}, note(100, control.NoteOutside, 0), note(100, control.NoteWoken, 1),
		note(100, 99, 0), // one that a later kernel might send
		note(100, control.NoteResumed, 0), {Kind: event.Clock, Tick: 200, Thread: 1, A: 1e9},
	} {
		b.Append(&e)
	}
	var times []int64
	for _, s := range b.steps {
		times = append(times, s.time)
	}
	if want := []int64{0, 0, 1000, 1e9 - 1000, 1e9 - 1000}; !slices.Equal(times, want) {
		t.Errorf("the times are %v, want %v", times, want)
	}
}

func TestNewerNotesAreRefused(t *testing.T) {
	b := newBuilder(&Timeline{}, Whole)
	b.Append(&event.Event{Kind: event.Mark, A: int64(control.NoteHello), B: control.NotesVersion + 1})
	assert.Contains(t, fmt.Sprint(b.finish(0, &event.Outcome{})), "upgrade btdbg")
}

func TestTooManySwitchesAskForARange(t *testing.T) {
	trace := written(t, replay.Header{}, func(add func(event.Event)) {
		twoThreads(add)
		for i := range int64(MaxSwitches + 1) {
			add(event.Event{Kind: event.Switch, Tick: 2 + i, Thread: int(1 + i%2), A: 2 - i%2})
		}
	})
	r := e2e.Run(t, "", "view", trace)
	assert.Contains(t, r.Stderr, "1500001 switches, and the limit is 1500000", "choose a range of ticks, such as --from ")
	if r.Status != event.StatusTrouble {
		t.Error(r)
	}
	if got := timelineOf(t, trace, Options{Ticks: Range{1000, 1999}}).switches; got != 1000 {
		t.Errorf("1000 ticks have %d switches", got)
	}
}

func TestTooManyStepsStopTheReplay(t *testing.T) {
	trace, _ := sight(t, "spin")
	b := newBuilder(&Timeline{}, Whole)
	b.most = 1000
	assert.NoError(t, b.replay(openTrace(t, trace)))
	err := b.finish(0, nil)
	var fitting Range
	_, advice, _ := strings.Cut(fmt.Sprint(err), "such as ")
	if _, unread := fmt.Sscanf(advice, "--from %d --to %d", &fitting.From, &fitting.To); !errors.Is(err, ErrTooLarge) || unread != nil {
		t.Fatalf("got %v", err)
	}
	if steps := len(timelineOf(t, trace, Options{Ticks: fitting}).steps); steps > b.most || steps < b.most-2 {
		t.Errorf("the range that is advised has %d steps, for a limit of %d", steps, b.most)
	}
}
