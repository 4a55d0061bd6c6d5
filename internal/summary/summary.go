// Package summary says what a trace holds, without running it.
package summary

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/internal/symbols"
)

// Summary is a trace in brief.
type Summary struct {
	trace    *launch.Trace
	symbols  *symbols.Table // nil without an executable
	virtual  bool
	threads  int
	switches int64
	ticks    int64
	outcome  event.Outcome
	warnings []string
	steps    []event.Event // a ring of the last ones
	stepped  int
}

const maxWarnings = 100

// Read goes through a trace, and keeps as many of its last steps as asked.
func Read(trace *launch.Trace, steps int) (*Summary, error) {
	s := &Summary{trace: trace, steps: make([]event.Event, steps)}
	s.outcome = event.Outcome{Ending: event.Cut, Status: event.StatusTrouble}
	r, err := trace.Reader()
	if err != nil {
		return nil, err
	}
	for e := new(event.Event); r.Next(e); {
		s.add(e)
	}
	if err := r.Err(); err != nil && !launch.IsCut(err) {
		return nil, fmt.Errorf("%s: %w", trace.Path, err)
	}
	// Without the executable there are only fewer names.
	if executable, err := trace.Executable(); err == nil {
		s.symbols = symbols.New(executable)
	}
	return s, nil
}

func (s *Summary) add(e *event.Event) {
	s.ticks = e.Tick
	switch e.Kind {
	case event.Spawn:
		s.threads++
		s.addStep(e)
	case event.Switch:
		if e.Thread != 0 {
			s.switches++
		}
		s.addStep(e)
	case event.Call, event.Detach, event.Timers, event.Choice:
		s.addStep(e)
	case event.Input:
		s.virtual = s.virtual || event.Topic(e.A) == event.TopicVirtual && e.B != 0
	case event.Warning:
		if len(s.warnings) < maxWarnings && !slices.Contains(s.warnings, string(e.Data)) {
			s.warnings = append(s.warnings, string(e.Data))
		}
	case event.End:
		s.outcome, _ = event.DecodeOutcome(e.Data)
	}
}

func (s *Summary) addStep(e *event.Event) {
	if len(s.steps) == 0 || e.Thread == 0 {
		return
	}
	slot := &s.steps[s.stepped%len(s.steps)]
	data := append(slot.Data[:0], e.Data...)
	*slot = *e
	slot.Data = data
	s.stepped++
}

func (s *Summary) clock() string {
	if s.virtual {
		return "virtual"
	}
	return "real"
}

// MarshalJSON gives the fields that docs/commands.md promises.
func (s *Summary) MarshalJSON() ([]byte, error) {
	type outcome struct {
		Kind   string `json:"kind"`
		Status int    `json:"status"`
		Signal string `json:"signal,omitempty"`
		Reason string `json:"reason,omitempty"`
	}
	h, o := s.trace.Header, outcome{Kind: report.Kind(s.outcome.Ending), Status: s.outcome.Status, Reason: s.outcome.Reason}
	if s.outcome.Signal != 0 {
		o.Signal = report.SignalName(s.outcome.Signal)
	}
	return json.Marshal(struct {
		Format   int      `json:"format"`
		Go       string   `json:"go"`
		Target   string   `json:"target"`
		Args     []string `json:"args"`
		Policy   string   `json:"policy"`
		Seed     uint64   `json:"seed"`
		Time     string   `json:"time"`
		Threads  int      `json:"threads"`
		Switches int64    `json:"switches"`
		Ticks    int64    `json:"ticks"`
		Outcome  outcome  `json:"outcome"`
		Warnings []string `json:"warnings"`
	}{
		s.trace.Format, h.Go, h.Target, append([]string{}, s.args()...), h.Policy, h.Seed, s.clock(),
		s.threads, s.switches, s.ticks, o, append([]string{}, s.warnings...),
	})
}

func (s *Summary) args() []string { return s.trace.Header.Args[min(1, len(s.trace.Header.Args)):] }

// Print writes the summary for a person. No text from the trace can act on a
// terminal.
func (s *Summary) Print(w io.Writer) error {
	var b strings.Builder
	h := s.trace.Header
	program := report.Plain(h.Target)
	if h.ExecutableSize == 0 {
		program = "not in the trace, which the thread library made"
	}
	for _, arg := range s.args() {
		program += " " + report.ShellWord(arg)
	}
	fmt.Fprintf(&b, "program   %s\n", program)
	fmt.Fprintf(&b, "recorded  with %s, seed %d, in %s time", report.Plain(h.Go), h.Seed, s.clock())
	if h.Policy != "" {
		fmt.Fprintf(&b, ", under the policy %s", report.Plain(h.Policy))
	}
	fmt.Fprintf(&b, "\nlength    %s, %s, %s\n", report.Count(s.ticks, "tick"), report.Count(s.threads, "thread"), report.Count(s.switches, "switch"))
	fmt.Fprintf(&b, "outcome   the run %s\n", report.Ending(&s.outcome))
	for _, warning := range s.warnings {
		fmt.Fprintf(&b, "warning   %s\n", report.Plain(warning))
	}
	s.printSteps(&b)
	if report.HasStuck(&s.outcome) {
		var names report.Namer
		if s.symbols != nil {
			names = s.symbols.Variable
		}
		fmt.Fprintf(&b, "\n%s", report.Stuck(&s.outcome, s.ticks, names))
	}
	if h.ExecutableSize > 0 {
		fmt.Fprintf(&b, "\n  btdbg debug %s\n", report.ShellWord(s.trace.Path))
	}
	_, err := io.WriteString(w, b.String())
	return err
}

func (s *Summary) printSteps(b *strings.Builder) {
	first := max(s.stepped-len(s.steps), 0)
	if first < s.stepped {
		b.WriteString("\nlast steps\n")
	}
	for i := first; i < s.stepped; i++ {
		e := &s.steps[i%len(s.steps)]
		step := report.Step(e)
		if e.Kind == event.Spawn && e.B != 0 && s.symbols != nil {
			step += " in " + report.Function(event.Frame{Function: s.symbols.Function(uint64(e.B))})
		}
		if e.Kind != event.Timers {
			step = fmt.Sprintf("thread %d %s", e.Thread, step)
		}
		fmt.Fprintf(b, "  tick %-*d  %s\n", len(fmt.Sprint(s.ticks)), e.Tick, step)
	}
}
