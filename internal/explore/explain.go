package explore

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/internal/symbols"
	"github.com/btdbg/btdbg/internal/trial"
)

const (
	maxRows      = 24
	maxColumns   = 5
	sourceWidth  = 36
	namedPlaces  = 4
	contextRows  = 3 // kept after each preemption, when rows must go
	harnessFrame = "testing."
)

// explain says how a run failed, and what its schedule did to bring that about.
func explain(a *attempt, minimal bool) string {
	var b strings.Builder
	b.WriteString(headline(a) + "\n")
	st := newStory(a)
	if table := st.table(); table != "" {
		b.WriteString(table + "\n")
	}
	if !a.timedOut {
		b.WriteString(st.needs(minimal, a.Leapt && !a.outOfTicks()))
	}
	return b.String()
}

func headline(a *attempt) string {
	var line string
	switch {
	case a.timedOut:
		return "livelock: a run did not end within its -timeout\n"
	case a.kind == Race:
		line = "race: Go's detector reports a data race\n"
	case a.kind == Test:
		line = "test: it failed\n"
	case a.kind == Panic, a.kind == Exit:
		line = fmt.Sprintf("%s: the program %s\n", a.kind, report.Ending(&a.Outcome))
	}
	if !report.HasStuck(&a.Outcome) || line != "" && !a.Knotted {
		return line
	}
	line += report.Stuck(&a.Outcome, a.Ticks, symbols.New(a.subject.Program.Executable()).Variable)
	if a.kind == Livelock {
		line += "\n  If the run is only long, raise --max-ticks.\n"
	}
	return line
}

// story is a schedule with the place at which each segment ends.
type story struct {
	schedule
	tests   bool // thread 1 is package testing's
	places  map[int]event.Frame
	sources map[string][]string
}

func newStory(a *attempt) *story {
	s := &story{schedule: a.taken, tests: a.subject.Tests, places: map[int]event.Frame{}, sources: map[string][]string{}}
	for note := range strings.Lines(a.notes) {
		fields := strings.Split(strings.TrimSuffix(note, "\n"), "\x00")
		var stack []event.Frame
		for frame := range slices.Chunk(fields[1:], 3) {
			if len(frame) == 3 {
				line, _ := strconv.Atoi(frame[2])
				stack = append(stack, event.Frame{Function: frame[0], File: frame[1], Line: line})
			}
		}
		index, err := strconv.Atoi(fields[0])
		if place, ok := report.Place(stack); ok && err == nil {
			s.places[index] = place
		}
	}
	// A thread that blocks at the point where it was preempted has passed no new one.
	latest := map[uint64]int{}
	for i, segment := range s.segments {
		if before, ran := latest[segment.Thread]; ran && s.segments[before].End == segment.End {
			if place, known := s.places[before]; known {
				s.places[i] = place
			}
		}
		latest[segment.Thread] = i
	}
	for _, source := range a.subject.Program.Sources {
		s.sources[source.Path] = strings.Split(string(source.Text), "\n")
	}
	return s
}

func (s *story) at(i int) string {
	if place, known := s.places[i]; known {
		return " at " + report.Line(place)
	}
	return ""
}

func (s *story) needs(minimal, leapt bool) string {
	cuts := s.preemptions()
	var named []string
	for _, i := range cuts[:min(len(cuts), namedPlaces)] {
		named = append(named, strings.TrimSuffix(fmt.Sprintf("thread %d,%s", s.segments[i].ID, s.at(i)), ","))
	}
	if len(cuts) > namedPlaces {
		named = append(named, "and others")
	}
	text := "  It needs no preemption.\n"
	if count := report.Count(len(cuts), "preemption"); len(cuts) > 0 && minimal {
		text = fmt.Sprintf("  It needs %s: %s.\n", count, strings.Join(named, "; "))
	} else if len(cuts) > 0 {
		text = fmt.Sprintf("  It has %s, and may need fewer: %s.\n", count, strings.Join(named, "; "))
	}
	if leapt {
		text += "  Virtual time leapt ahead while every thread that could run seemed to spin.\n"
	}
	if delay := s.delay(); delay > 0 {
		text += fmt.Sprintf("  It needs a delay: %v pass while a thread could run, as on a busy machine. --max-delay bounds that.\n", rounded(delay))
	}
	return text
}

func rounded(d time.Duration) time.Duration {
	return max(d.Round(10*time.Microsecond), min(d, 10*time.Microsecond))
}

// rows returns the segments to show: those of the user's code, and if they are
// too many, the preemptions with what follows them, and the end.
func (s *story) rows() []int {
	matters := func(i int) bool { return s.preempts(i) || s.segments[i].Delay > 0 }
	rows := s.indexes(func(i int) bool {
		place, known := s.places[i]
		inHarness := known && (strings.HasPrefix(place.Function, harnessFrame) || strings.HasSuffix(place.File, "_testmain.go"))
		inHarness = inHarness || s.tests && !known && s.segments[i].ID == 1
		return matters(i) || !inHarness || s.segments[i].Departure == event.Exits
	})
	if len(rows) <= maxRows {
		return rows
	}
	var kept []int
	for n, i := range rows {
		if n >= len(rows)-contextRows || slices.ContainsFunc(rows[max(n-contextRows, 0):n+1], matters) {
			kept = append(kept, i)
		}
	}
	return kept[max(len(kept)-maxRows, 0):]
}

// cell returns the lines that tell of a segment.
func (s *story) cell(i int) (lines []string) {
	segment := s.segments[i]
	if segment.Delay > 0 {
		lines = append(lines, fmt.Sprintf("(%v pass)", rounded(time.Duration(segment.Delay))))
	}
	switch {
	case s.preempts(i):
		lines = append(lines, "PREEMPTED"+s.at(i))
	case segment.End == trial.Open:
		return append(lines, "runs on")
	case segment.Cut():
		lines = append(lines, "runs"+s.at(i))
	case segment.Departure == event.Exits:
		return append(lines, "runs to its end")
	case segment.Departure == event.Yields:
		lines = append(lines, "yields"+s.at(i))
	default:
		lines = append(lines, "blocks"+s.at(i))
	}
	if place := s.places[i]; place.Line > 0 && place.Line <= len(s.sources[place.File]) {
		code := []rune(report.Plain(strings.Join(strings.Fields(s.sources[place.File][place.Line-1]), " ")))
		if len(code) > sourceWidth {
			code = append(code[:sourceWidth-3], '.', '.', '.')
		}
		lines = append(lines, "  "+string(code))
	}
	return lines
}

// table has a column for each thread. If they are many, the last is shared.
func (s *story) table() string {
	rows := s.rows()
	var threads []int
	for _, i := range rows {
		threads = append(threads, s.segments[i].ID)
	}
	slices.Sort(threads)
	if threads = slices.Compact(threads); len(threads) < 2 {
		return ""
	}
	var headings []string
	for _, id := range threads {
		headings = append(headings, fmt.Sprint("thread ", id))
	}
	shared := len(threads) > maxColumns+1
	if shared {
		headings = append(headings[:maxColumns], "others")
	}
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "\t%s\t\n", strings.Join(headings, "\t"))
	for n, i := range rows {
		if n > 0 && i-rows[n-1] > contextRows {
			fmt.Fprintf(w, "\t...%s\n", strings.Repeat("\t", len(headings)))
		}
		column, lines := slices.Index(threads, s.segments[i].ID), s.cell(i)
		if shared && column >= maxColumns {
			column, lines[0] = maxColumns, fmt.Sprintf("%d: %s", s.segments[i].ID, lines[0])
		}
		for _, line := range lines {
			fmt.Fprintf(w, "%s%s%s\n", strings.Repeat("\t", column+1), line, strings.Repeat("\t", len(headings)-column))
		}
	}
	w.Flush()
	var table strings.Builder
	for line := range strings.Lines(b.String()) {
		table.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	return table.String()
}
