package tally

import (
	"encoding/json"
	"io"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/btdbg/btdbg/internal/explore"
)

// Stream writes the events of go test -json. Each test appears once, with the
// output of the run that failed or else of its first. The test binary must have
// been given -test.v=test2json.
type Stream struct {
	progress
	encoder *json.Encoder
	bound   int
	plan    string
}

// NewStream writes events to out and progress to log. The plan is a line that
// starts each package's output. See [NewConsole] for bound.
func NewStream(out io.Writer, log *os.File, plan string, bound int) *Stream {
	return &Stream{progress: progress{out: log}, encoder: json.NewEncoder(out), plan: plan, bound: bound}
}

// testEvent is as go doc test2json describes it.
type testEvent struct {
	Time        time.Time `json:",omitzero"`
	Action      string
	ImportPath  string   `json:",omitempty"`
	Package     string   `json:",omitempty"`
	Test        string   `json:",omitempty"`
	Output      string   `json:",omitempty"`
	Elapsed     *float64 `json:",omitempty"`
	FailedBuild string   `json:",omitempty"`
}

func (s *Stream) emit(e testEvent) {
	s.Clear()
	if e.Package != "" {
		e.Time = time.Now()
	}
	_ = s.encoder.Encode(e) // if the reader has gone, SIGPIPE ends btdbg
}

func (s *Stream) output(pkg, test, text string) {
	for line := range strings.Lines(text) {
		s.emit(testEvent{Action: "output", Package: pkg, Test: test, Output: line})
	}
}

func (s *Stream) end(action, pkg, test string, elapsed time.Duration) {
	s.emit(testEvent{Action: action, Package: pkg, Test: test, Elapsed: new(elapsed.Round(time.Millisecond).Seconds())})
}

// NoTests tells of a package without test files.
func (s *Stream) NoTests(pkg string) {
	s.emit(testEvent{Action: "start", Package: pkg})
	s.output(pkg, "", noTestsLine(pkg))
	s.end("skip", pkg, "", 0)
}

// BuildFailed tells of a package that does not compile.
func (s *Stream) BuildFailed(pkg string, err error) {
	for line := range strings.Lines(err.Error() + "\n") {
		s.emit(testEvent{Action: "build-output", ImportPath: pkg, Output: line})
	}
	s.emit(testEvent{Action: "build-fail", ImportPath: pkg})
	s.emit(testEvent{Action: "start", Package: pkg})
	s.output(pkg, "", "FAIL\t"+pkg+" [build failed]\n")
	s.emit(testEvent{Action: "fail", Package: pkg, Elapsed: new(0.0), FailedBuild: pkg})
}

// Failed waits for the package, since a test that passes alone may fail beside others.
func (*Stream) Failed(*explore.Subject, *explore.Failure) {}

// Finished writes all of a package's events.
func (s *Stream) Finished(r *explore.Result) {
	pkg := r.Program.Package
	s.emit(testEvent{Action: "start", Package: pkg})
	s.output(pkg, "", s.plan+"\n")
	for _, c := range r.Cases {
		t := transcript{Stream: s, pkg: pkg, test: c.Name}
		if i := slices.IndexFunc(r.Failures, func(f *explore.Failure) bool { return f.Test == c.Name }); i >= 0 {
			t.tell(r.Failures[i].Output, "fail", notes(r, c)+"\n"+r.Failures[i].Explanation, c.Elapsed)
		} else if c.SetAside {
			t.tell(nil, "skip", notes(r, c), c.Elapsed)
		} else if c.Name != "" && c.Runs > 0 {
			t.tell(c.Output, "pass", notes(r, c)+"    "+effort(c.Runs, c.Exhausted, s.bound)+"\n", c.Elapsed)
		}
	}
	if len(r.Failures) > 0 {
		s.output(pkg, "", "FAIL\nFAIL"+summary(r, s.bound))
		s.end("fail", pkg, "", r.Elapsed)
	} else {
		s.output(pkg, "", "PASS\nok  "+summary(r, s.bound))
		s.end("pass", pkg, "", r.Elapsed)
	}
}

// transcript turns the output of a run into the events of one top-level test.
type transcript struct {
	*Stream
	pkg, test string
	open      []string // subtests that have begun and not ended
}

// marker begins each line that package testing frames its output with.
const marker = "\x16"

var framing = regexp.MustCompile(`^(?:=== (RUN|PAUSE|CONT|NAME)|\s*--- (PASS|FAIL|SKIP):) +(\S*)(?: \((\S+)\))?`)

// tell ends the test with the verdict, since the run's own may be missing, as
// after a deadlock, or too kind, as before a leak.
func (t *transcript) tell(output []byte, verdict, closing string, elapsed time.Duration) {
	if t.test != "" {
		t.emit(testEvent{Action: "run", Package: t.pkg, Test: t.test})
		t.output(t.pkg, t.test, "=== RUN   "+t.test+"\n")
	}
	current := t.test
	// A marker also ends a line that the test left open.
	for piece := range strings.SplitSeq(strings.ReplaceAll(string(output), marker, "\n"+marker), "\n") {
		line, framed := strings.CutPrefix(piece, marker)
		m := framing.FindStringSubmatch(line)
		switch {
		case framed && m != nil:
			if current = m[3]; current == "" {
				current = t.test
			}
			if current == t.test && m[2] == "SKIP" && verdict == "pass" {
				verdict = "skip"
			} else if strings.HasPrefix(current, t.test+"/") {
				t.subtest(current, strings.ToLower(m[1]+m[2]), line, m[4])
			}
			if m[2] != "" {
				current = t.test
			}
		case framed || line == "":
		case current == t.test || strings.HasPrefix(current, t.test+"/"):
			t.output(t.pkg, current, line+"\n")
		case verdict == "fail":
			t.output(t.pkg, t.test, line+"\n")
		}
	}
	for _, name := range slices.Backward(t.open) {
		t.end("fail", t.pkg, name, 0)
	}
	t.output(t.pkg, t.test, closing)
	if t.test != "" {
		t.output(t.pkg, t.test, "--- "+strings.ToUpper(verdict)+": "+t.test+" ("+seconds(elapsed)+")\n")
		t.end(verdict, t.pkg, t.test, elapsed)
	}
}

func seconds(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', 2, 64) + "s" }

func (t *transcript) subtest(name, action, line, took string) {
	switch action {
	case "name":
	case "pass", "fail", "skip":
		elapsed, _ := time.ParseDuration(took) // 0 will do
		t.open = slices.DeleteFunc(t.open, func(open string) bool { return open == name })
		t.output(t.pkg, name, line+"\n")
		t.end(action, t.pkg, name, elapsed)
	default:
		if action == "run" {
			t.open = append(t.open, name)
		}
		t.emit(testEvent{Action: action, Package: t.pkg, Test: name})
		t.output(t.pkg, name, line+"\n")
	}
}
