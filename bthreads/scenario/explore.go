package scenario

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"strconv"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/hosted"
	"github.com/btdbg/btdbg/internal/report"
)

// scheduleVariable names, in the environment, the one schedule that Explore runs.
const scheduleVariable = "BTHREADS_SCHEDULE"

// Option changes how [Explore] and [Find] search.
type Option func(*search)

type search struct {
	runs    int
	seed    uint64
	options []bthreads.Option
}

// Runs sets how many schedules are tried. The default is 1,000.
func Runs(n int) Option { return func(s *search) { s.runs = n } }

// Seed chooses another set of schedules than the default, which is that of 0.
func Seed(seed uint64) Option { return func(s *search) { s.seed = seed } }

// With passes options to every run. A policy, a trace or a writer serves only
// one run, and so does not belong here.
func With(options ...bthreads.Option) Option {
	return func(s *search) { s.options = append(s.options, options...) }
}

// Failure is a schedule under which a body failed.
type Failure struct {
	Run      int    // counted from 1
	Schedule string // for [Repeat]
	Err      error  // what [bthreads.Run] returned
}

func (f *Failure) Error() string {
	return fmt.Sprintf("scenario: run %d failed, under schedule %s:\n\n%v", f.Run, f.Schedule, f.Err)
}

// Unwrap returns f.Err.
func (f *Failure) Unwrap() error { return f.Err }

var errTestFailed = errors.New("the test failed, as logged above")

// Explore runs body under many schedules, and stops the test at the first under
// which the run returns an error or the body fails t. It prints the report, and
// a command that runs that schedule alone and records it in t.ArtifactDir.
func Explore(t testing.TB, body func(*bthreads.Kernel), options ...Option) {
	t.Helper()
	if t.Failed() {
		t.Fatal("scenario: the test has failed already, so Explore could not tell a schedule that fails it")
	}
	s := newSearch(options)
	judge := func(err error) error {
		if t.Skipped() {
			t.SkipNow()
		}
		if err == nil && t.Failed() {
			return errTestFailed
		}
		return err
	}
	if schedule := os.Getenv(scheduleVariable); schedule != "" {
		if err := judge(s.record(t, schedule, body)); err != nil {
			t.Fatal(&Failure{Run: 1, Schedule: schedule, Err: err})
		}
		return
	}
	err := s.find(body, judge)
	if failure, found := errors.AsType[*Failure](err); found {
		t.Fatalf("%v\n\nTo repeat it:\n  %s", failure, command(t.Name(), failure.Schedule))
	} else if err != nil {
		t.Fatal(err)
	}
	t.Logf("scenario: no failure in %s", report.Count(s.runs, "schedule"))
}

// Find is [Explore] outside a test, or for a test that expects a failure. It
// returns a [Failure] for the first run that returns an error, and otherwise nil.
func Find(body func(*bthreads.Kernel), options ...Option) error {
	return newSearch(options).find(body, func(err error) error { return err })
}

// Repeat runs body under the schedule of a [Failure], and returns what the run
// does. Give it [bthreads.Record] for a trace.
func Repeat(schedule string, body func(*bthreads.Kernel), options ...bthreads.Option) error {
	name, number, _ := strings.Cut(schedule, ":")
	seed, err := strconv.ParseUint(number, 10, 64)
	if name != "random" || err != nil {
		return fmt.Errorf("scenario: %q is not a schedule; one looks like random:7", schedule)
	}
	return run(body, bridge.Settings{PolicyName: name},
		append([]bthreads.Option{bthreads.Policy(sched.Random(seed)), bthreads.Seed(seed)}, options...)...)
}

func newSearch(options []Option) *search {
	s := &search{runs: 1000}
	for _, apply := range options {
		apply(s)
	}
	return s
}

func (s *search) find(body func(*bthreads.Kernel), judge func(error) error) error {
	if s.runs < 1 {
		return fmt.Errorf("scenario: Runs(%d) would try nothing", s.runs)
	}
	for i := range s.runs {
		schedule := fmt.Sprint("random:", s.seed<<32^s.seed>>32+uint64(i))
		if err := judge(Repeat(schedule, body, s.options...)); err != nil {
			return &Failure{Run: i + 1, Schedule: schedule, Err: err}
		}
	}
	return nil
}

// record repeats a schedule, and leaves its trace among the test's artifacts.
func (s *search) record(t testing.TB, schedule string, body func(*bthreads.Kernel)) error {
	t.Helper()
	if hosted.Active() {
		return Repeat(schedule, body, s.options...) // btdbg records the whole process
	}
	file, err := os.OpenFile(filepath.Join(t.ArtifactDir(), "schedule.btr"), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	t.Logf("scenario: running only schedule %s; go test -artifacts keeps its trace, %s", schedule, file.Name())
	return Repeat(schedule, body, append(s.options, bthreads.Record(file))...)
}

// command returns the shell command that runs one test under one schedule.
func command(test, schedule string) string {
	var levels []string
	for name := range strings.SplitSeq(test, "/") {
		levels = append(levels, "^"+regexp.QuoteMeta(name)+"$")
	}
	words := []string{scheduleVariable + "=" + report.ShellWord(schedule), "go", "test", "-run", report.ShellWord(strings.Join(levels, "/"))}
	if build, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range build.Settings {
			if setting.Key == "-tags" || setting.Key == "-race" {
				words = append(words, report.ShellWord(setting.Key+"="+setting.Value))
			}
		}
		if path, isTest := strings.CutSuffix(build.Path, ".test"); isTest && path != "command-line-arguments" {
			words = append(words, report.ShellWord(path))
		}
	}
	return strings.Join(words, " ")
}
