package view

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/internal/symbols"
)

// The limits of one timeline. docs/timeline.md states them.
const (
	MaxSwitches = 1_500_000
	MaxSteps    = 6_000_000
	MaxPage     = 20_000_000 // bytes
	maxText     = 128 << 20  // bytes, before compression
)

// ErrTooLarge is wrapped by the error for a timeline past a limit.
var ErrTooLarge = errors.New("too much for one timeline")

func tooLarge(what string, from, to int64) error {
	return fmt.Errorf("%w: %s; choose a range of ticks, such as --from %d --to %d", ErrTooLarge, what, from, max(to, from))
}

const noNotes = "the program in the trace was built by a btdbg that sent no detail"

// Options say what to gather.
type Options struct {
	Ticks Range
	// NoReplay draws what the events give, and does not run the program.
	NoReplay bool
}

// Gather makes the timeline of a trace, by replaying it if it can.
func Gather(trace *launch.Trace, o Options) (*Timeline, error) {
	t, err := gather(trace, o)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", trace.Path, err)
	}
	return t, nil
}

func gather(trace *launch.Trace, o Options) (*Timeline, error) {
	whole, err := surveyOf(trace, o.Ticks)
	if err != nil {
		return nil, err
	}
	var executable *os.File
	if trace.Header.ExecutableSize > 0 {
		if executable, err = trace.Executable(); err != nil {
			return nil, err
		}
	}
	start := func() *builder {
		b := newBuilder(&Timeline{program: plain(trace.Header.Target)}, o.Ticks)
		b.minimised = trace.Header.Options["minimised"] == "1"
		b.delay = plain(trace.Header.Options["delay"])
		if executable != nil {
			b.command = "btdbg debug " + report.ShellWord(trace.Path) + " "
			b.function = remembered(symbols.New(executable).Function)
		}
		return b
	}
	b, why := start(), "the trace was made by the thread library and holds no program to replay"
	if executable != nil && o.NoReplay {
		why = "the trace was not replayed"
	} else if executable != nil {
		why, b.variable = noNotes, symbols.New(executable).Variable
		if err := b.replay(trace); err != nil {
			return nil, err
		}
	}
	if b.notes == 0 {
		// The outcome in the trace has the addresses of the recording, which
		// are as good as a replay's for global variables.
		if b = start(); executable != nil {
			b.variable = symbols.New(executable).Variable
		}
		b.Caveats = []string{why + ", so there are no wake-ups, locks or output, and stacks only for stuck threads"}
		if err := eachEvent(trace, b.Append); err != nil {
			return nil, err
		}
	}
	if err := b.finish(whole.ticks, &whole.outcome); err != nil {
		return nil, err
	}
	if trace.Truncated != nil {
		b.Caveats = append(b.Caveats, "the trace's file has lost its end")
	}
	b.describe(trace, whole)
	return b.Timeline, b.readSources(trace)
}

func remembered(name report.Namer) report.Namer {
	names := map[uint64]string{}
	return func(address uint64) string {
		if _, known := names[address]; !known {
			names[address] = name(address)
		}
		return names[address]
	}
}

// eachEvent visits the events of a trace, and ends one that stops early as a
// replay would.
func eachEvent(trace *launch.Trace, visit func(*event.Event)) error {
	r, err := trace.Reader()
	if err != nil {
		return err
	}
	var e, last event.Event
	for r.Next(&e) {
		// Only a replay sends notes.
		if e.Kind == event.Mark {
			e.A = 0
		}
		visit(&e)
		last = e
	}
	if err := r.Err(); err != nil && !launch.IsCut(err) {
		return err
	}
	if last.Kind != event.End {
		cut := event.Outcome{Ending: event.Cut, Status: event.StatusTrouble}
		visit(&event.Event{Kind: event.End, Tick: last.Tick, Thread: last.Thread, Data: cut.Encode()})
	}
	return nil
}

// survey is what one quick reading of a trace tells.
type survey struct {
	ticks   int64
	outcome event.Outcome
}

// surveyOf refuses a range that is plainly too large, before anything is run.
func surveyOf(trace *launch.Trace, wanted Range) (*survey, error) {
	const stride = MaxSwitches / 15
	s, switches := &survey{}, 0
	var milestones []int64 // the tick of every so many switches
	err := eachEvent(trace, func(e *event.Event) {
		s.ticks = e.Tick
		if e.Kind == event.End {
			s.outcome, _ = event.DecodeOutcome(e.Data)
		} else if e.Kind == event.Switch && e.Thread != 0 && wanted.From <= e.Tick && e.Tick <= wanted.To {
			if switches++; switches%stride == 0 {
				milestones = append(milestones, e.Tick)
			}
		}
	})
	switch {
	case err != nil:
		return nil, err
	case wanted.From > s.ticks:
		return nil, fmt.Errorf("the run ends at tick %d, before --from %d", s.ticks, wanted.From)
	case switches > MaxSwitches:
		what := fmt.Sprintf("%d switches, and the limit is %d", switches, MaxSwitches)
		return nil, tooLarge(what, milestones[len(milestones)-5], min(s.ticks, wanted.To))
	}
	return s, nil
}

func (b *builder) replay(trace *launch.Trace) error {
	// What is written behind the kernel's back, as by C code, has no tick.
	stray, err := os.CreateTemp("", "btdbg-view-")
	if err != nil {
		return err
	}
	defer stray.Close()
	os.Remove(stray.Name())
	options := map[string]string{
		control.OptionNotes:     control.NotesAll,
		control.OptionNotesFrom: strconv.FormatInt(b.wanted.From, 10),
		control.OptionNotesMost: strconv.Itoa(2 * b.most),
	}
	if b.wanted.To != Whole.To {
		options[control.OptionNotesTo] = strconv.FormatInt(max(b.wanted.To, 1), 10)
	}
	result, err := trace.Replay(launch.Command{Stdout: stray, Stderr: stray}, launch.Settings{Options: options, Record: b})
	if err != nil {
		return err
	}
	if result.Ending == event.Diverged {
		return fmt.Errorf("%s\n\nadd --no-replay to draw what the trace's events give", report.Divergence(&result.Expected, &result.Got))
	}
	if b.outcome == nil {
		return nil
	}
	const mostStray = 1 << 20
	text, err := io.ReadAll(io.NewSectionReader(stray, 0, mostStray))
	if last := len(b.steps) - 1; len(text) > 0 && b.notes != 0 {
		end := b.steps[last]
		b.endLines()
		b.steps = b.steps[:last]
		b.write(b.outside, 2, text)
		b.steps = append(b.steps, end)
		b.Caveats = append(b.Caveats, "some output did not pass through the kernel, so it is shown at the end, in the lane \"outside\"")
	}
	return err
}

func (b *builder) describe(trace *launch.Trace, whole *survey) {
	h, clock := trace.Header, "real time"
	if b.virtual {
		clock = "virtual time"
	}
	length := report.Count(whole.ticks, "tick")
	if b.partial {
		length = fmt.Sprintf("ticks %d to %d of %d", b.ticks.From, b.ticks.To, whole.ticks)
	}
	facts := []string{length, report.Count(len(b.lanes)-1, "thread"), report.Count(b.switches, "switch"), clock}
	if h.Policy != "" {
		facts = append(facts, "policy "+report.Plain(h.Policy))
	}
	if facts = append(facts, fmt.Sprint("seed ", h.Seed)); b.minimised {
		facts = append(facts, "minimised")
	}
	b.facts = strings.Join(facts, " · ")
}

// readSources keeps, of the trace's sources, only the lines around each frame.
func (t *Timeline) readSources(trace *launch.Trace) error {
	const around = 2
	wanted := map[string]map[int]bool{}
	for _, s := range t.stacks {
		for _, f := range s.frames {
			if wanted[f.File] == nil {
				wanted[f.File] = map[int]bool{}
			}
			wanted[f.File][f.Line] = true
		}
	}
	r, err := trace.Reader()
	if err != nil {
		return err
	}
	t.sources = map[string]map[int]string{}
	err = r.ReadSources(func(path string, text []byte) {
		if wanted[path] == nil {
			return
		}
		lines, kept := strings.Split(strings.TrimSuffix(string(text), "\n"), "\n"), map[int]string{}
		for at := range wanted[path] {
			for n := max(at-around, 1); n <= min(at+around, len(lines)); n++ {
				line := strings.TrimSuffix(lines[n-1], "\r")
				kept[n] = plain(line[:min(len(line), maxLine)])
			}
		}
		t.sources[plain(path)] = kept
	})
	if launch.IsCut(err) {
		return nil
	}
	return err
}
