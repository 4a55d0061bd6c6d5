// Package tally tells of a search as it goes: as text for people, or as the
// stream of go test -json.
package tally

import (
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/explore"
	"github.com/btdbg/btdbg/internal/report"
)

// Reporter is a listener that also hears of packages that are never searched.
type Reporter interface {
	explore.Listener
	NoTests(pkg string)
	BuildFailed(pkg string, err error)
	// Clear takes the progress line off the terminal.
	Clear()
}

// progress is one line that is redrawn on a terminal, and a line now and then
// anywhere else.
type progress struct {
	out   *os.File
	shown bool
	last  time.Duration
}

const plainEvery = 10 * time.Second

// width returns that of a terminal, or 0 for anything else.
func width(f *os.File) int {
	size, err := unix.IoctlGetWinsize(int(f.Fd()), unix.TIOCGWINSZ)
	if err != nil || os.Getenv("TERM") == "dumb" {
		return 0
	} else if size.Col == 0 {
		return 80
	}
	return int(size.Col)
}

func (p *progress) Progress(now explore.Progress) {
	line := fmt.Sprintf("btdbg: %s in %v", report.Count(int64(now.Runs), "schedule"), now.Elapsed.Truncate(time.Second))
	if now.Cases > 1 {
		line += fmt.Sprintf(", %d of %d tests to go", now.Remaining, now.Cases)
	}
	if now.Failures > 0 {
		line += ", " + report.Count(now.Failures, "failure")
	}
	if now.Studying != "" {
		line += "; studying a failure of " + report.Plain(now.Studying)
	}
	if columns := width(p.out); columns > 0 {
		runes := []rune(line)
		fmt.Fprintf(p.out, "\r%s\x1b[K", string(runes[:min(len(runes), columns-1)]))
		p.shown = true
	} else if now.Elapsed-p.last >= plainEvery {
		p.last = now.Elapsed
		fmt.Fprintln(p.out, line)
	}
}

func (p *progress) Clear() {
	if p.shown {
		p.shown = false
		fmt.Fprint(p.out, "\r\x1b[K")
	}
}

// Console writes text in the manner of go test.
type Console struct {
	progress
	out             io.Writer
	colour, verbose bool
	bound           int
}

// NewConsole writes results to out and progress to log. bound is the most
// preemptions that an exhaustive search allows, or negative.
func NewConsole(out, log *os.File, verbose bool, bound int) *Console {
	return &Console{
		progress: progress{out: log}, out: out, verbose: verbose, bound: bound,
		colour: width(out) > 0 && os.Getenv("NO_COLOR") == "",
	}
}

const red, green = 31, 32

func (c *Console) paint(colour int, text string) string {
	if !c.colour {
		return text
	}
	return fmt.Sprintf("\x1b[%dm%s\x1b[0m", colour, text)
}

// NoTests tells of a package without test files.
func (c *Console) NoTests(pkg string) { fmt.Fprint(c.out, noTestsLine(pkg)) }

func noTestsLine(pkg string) string { return "?   \t" + pkg + "\t[no test files]\n" }

// BuildFailed tells of a package that does not compile.
func (c *Console) BuildFailed(pkg string, err error) {
	fmt.Fprintf(c.progress.out, "btdbg: %v\n", err)
	fmt.Fprintf(c.out, "%s\t%s [build failed]\n", c.paint(red, "FAIL"), pkg)
}

// Failed writes a failure's output and explanation at once.
func (c *Console) Failed(s *explore.Subject, f *explore.Failure) {
	c.Clear()
	what := report.Plain(s.Target)
	if f.Test != "" {
		what = report.Plain(f.Test) + " in " + what
	}
	fmt.Fprintf(c.out, "%s %s, in run %d\n", c.paint(red, "=== FOUND"), what, f.Run)
	c.writeOutput(s, f.Output)
	fmt.Fprintf(c.out, "\n%s\n", f.Explanation)
}

// writeOutput leaves out a test binary's last word, which the package's line has.
func (c *Console) writeOutput(s *explore.Subject, output []byte) {
	for line := range strings.Lines(string(output)) {
		if line = strings.TrimSuffix(line, "\n"); !s.Tests || line != "PASS" && line != "FAIL" {
			fmt.Fprintln(c.out, printable(line))
		}
	}
}

// printable keeps a program's text from steering the terminal.
func printable(line string) string {
	fields := strings.Split(line, "\t")
	for i := range fields {
		fields[i] = report.Plain(fields[i])
	}
	return strings.Join(fields, "\t")
}

// Finished writes a line for the subject, after its notes.
func (c *Console) Finished(r *explore.Result) {
	c.Clear()
	for _, tried := range r.Cases {
		if c.verbose && !tried.SetAside && !failed(r, tried) {
			if tried.Name != "" {
				c.writeOutput(r.Subject, tried.Output)
			}
			fmt.Fprintf(c.out, "    %s: %s\n", title(r, tried), effort(tried.Runs, tried.Exhausted, c.bound))
		}
		fmt.Fprint(c.out, notes(r, tried))
	}
	word := c.paint(green, "ok  ")
	if len(r.Failures) > 0 {
		word = c.paint(red, "FAIL")
	} else if unfinished(r) {
		word = "?   "
	}
	fmt.Fprint(c.out, word, summary(r, c.bound))
}

// quoted returns the start of what a test that was set aside printed, marked so
// that no reader of go test's output takes it for a failure.
func quoted(output []byte) (text string) {
	const maxLines = 6
	for line := range strings.Lines(strings.ReplaceAll(string(output), marker, "")) {
		line = strings.TrimSpace(line)
		if line != "" && line != "FAIL" && !framing.MatchString(line) && strings.Count(text, "\n") < maxLines {
			text += "    | " + printable(line) + "\n"
		}
	}
	return text
}

func failed(r *explore.Result, c *explore.Case) bool {
	for _, f := range r.Failures {
		if f.Test == c.Name {
			return true
		}
	}
	return false
}

// unfinished reports whether the search ended before some test had run at all.
func unfinished(r *explore.Result) bool {
	for _, c := range r.Cases {
		if c.Runs == 0 && !c.SetAside && (c.Name != "" || len(r.Cases) == 1) {
			return true
		}
	}
	return false
}

func title(r *explore.Result, c *explore.Case) string {
	switch {
	case c.Name != "":
		return report.Plain(c.Name)
	case len(r.Cases) > 1:
		return "the parallel tests together"
	}
	return report.Plain(r.Target)
}

func notes(r *explore.Result, c *explore.Case) (text string) {
	for _, note := range c.Notes {
		text += "    note: " + title(r, c) + ": " + report.Plain(note) + "\n"
	}
	if c.SetAside {
		text += quoted(c.Output)
	}
	return text
}

func effort(runs uint64, exhausted bool, bound int) string {
	count := report.Count(int64(runs), "schedule")
	switch {
	case !exhausted:
		return "tried " + count
	case bound >= 0:
		return "exhausted the " + count + " with at most " + report.Count(bound, "preemption")
	}
	return "exhausted in " + count
}

// summary is the package's line, less its first word.
func summary(r *explore.Result, bound int) string {
	text := effort(r.Runs(), r.Exhausted(), bound)
	tests, untried, aside := 0, 0, 0
	for _, c := range r.Cases {
		if c.SetAside {
			aside++
		}
		if c.Name != "" {
			tests++
			if c.Runs == 0 && !c.SetAside {
				untried++
			}
		}
	}
	switch {
	case len(r.Cases) == 0:
		text = "[no tests to run]"
	case tests > 0:
		text = report.Count(tests, "test") + ": " + text
	}
	if untried > 0 {
		text += fmt.Sprintf("; %d not run", untried)
	}
	if aside > 0 {
		text += fmt.Sprintf("; %d set aside", aside)
	}
	if len(r.Failures) > 0 {
		text += "; " + report.Count(len(r.Failures), "failure")
	}
	return fmt.Sprintf("\t%s\t%.3fs\t%s\n", report.Plain(r.Target), r.Elapsed.Seconds(), text)
}
