package scenario

import (
	"errors"
	"fmt"
	"math/bits"
	"os"
	"path/filepath"
	"regexp"
	"runtime/debug"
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
	runs    *int // or nil, for the default
	seed    uint64
	sampler Sampler
	tree    *sched.DFS // nil unless the search is exhaustive
	options []bthreads.Option
}

// Runs sets how many schedules are tried. The default is 1,000, and 100,000 for
// [Exhaustive].
func Runs(n int) Option { return func(s *search) { s.runs = &n } }

// Sample draws the schedules from another sampler than [Portfolio].
func Sample(sampler Sampler) Option { return func(s *search) { s.sampler, s.tree = sampler, nil } }

// Exhaustive tries every schedule with at most so many preemptions, or with any
// number for [sched.Unbounded], and every result of [bthreads.Kernel.Choose]. It
// fails with [ErrIncomplete] if that takes more than its [Runs]. A thread that
// spins has schedules without end, so some are left out, and [Explore] logs that.
func Exhaustive(maxPreemptions int) Option {
	// Not reduced, since threads share memory that no scheduling point names.
	return func(s *search) { s.tree = sched.NewDFS(maxPreemptions, false) }
}

// ErrIncomplete is for an [Exhaustive] search that used up its runs.
var ErrIncomplete = errors.New("scenario: the search is incomplete")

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
			t.Fatalf("scenario: the run failed:\n\n%v", err)
		}
		return
	}
	tried, err := s.find(body, judge)
	if failure, found := errors.AsType[*Failure](err); found && hosted.Active() {
		// A plain build has other points, so only btdbg's own trace repeats this.
		t.Fatalf("scenario: run %d failed:\n\n%v", failure.Run, failure.Err)
	} else if found {
		t.Fatalf("scenario: run %d failed:\n\n%v\n\nTo repeat it:\n  %s", failure.Run, failure.Err, command(t.Name(), failure.Schedule))
	} else if err != nil {
		t.Fatal(err)
	}
	t.Log("scenario: no failure in", tried)
}

// Find is [Explore] outside a test, or for a test that expects a failure. It
// returns a [Failure] for the first run that returns an error.
func Find(body func(*bthreads.Kernel), options ...Option) error {
	_, err := newSearch(options).find(body, func(err error) error { return err })
	return err
}

// Repeat runs body once, under the schedule of a [Failure], and returns what the
// run does. Give it [bthreads.Record] for a trace. A schedule suits only the body
// that it came from, and gives the same run in later versions of this package.
func Repeat(schedule string, body func(*bthreads.Kernel), options ...bthreads.Option) error {
	parsed, policy, err := parseSchedule(schedule)
	if err != nil {
		return err
	}
	return parsed.run(policy, body, options)
}

func (s schedule) run(policy sched.Policy, body func(*bthreads.Kernel), options []bthreads.Option) error {
	return run(body, bridge.Settings{PolicyName: s.name},
		append([]bthreads.Option{bthreads.Policy(policy), bthreads.Seed(s.seed)}, options...)...)
}

func newSearch(options []Option) *search {
	s := &search{sampler: Portfolio}
	for _, apply := range options {
		apply(s)
	}
	return s
}

// plan returns where the schedules come from, and how many may be tried.
func (s *search) plan() (from source, runs int, err error) {
	from, known := sampling(s.sampler)
	if runs = 1000; s.tree != nil {
		from, runs = enumerating(s.tree), 100_000
	}
	if s.runs != nil {
		runs = *s.runs
	}
	switch {
	case !known:
		err = fmt.Errorf("scenario: there is no sampler %q", s.sampler)
	case runs < 1:
		err = fmt.Errorf("scenario: Runs(%d) would try nothing", runs)
	}
	return from, runs, err
}

// find returns what was tried, in words, if nothing failed.
func (s *search) find(body func(*bthreads.Kernel), judge func(error) error) (tried string, err error) {
	from, runs, err := s.plan()
	if err != nil {
		return "", err
	}
	for made := 0; ; made++ {
		drawn, policy := from.draw(bits.RotateLeft64(s.seed, 32) + uint64(made))
		if policy == nil || made == runs {
			return s.conclude(report.Count(made, "schedule"), policy == nil)
		}
		if err := judge(drawn.run(policy, body, s.options)); err != nil {
			return "", &Failure{Run: made + 1, Schedule: drawn.String(), Err: err}
		}
	}
}

func (s *search) conclude(count string, finished bool) (tried string, err error) {
	switch {
	case s.tree == nil:
		return count, nil
	case !finished:
		return "", fmt.Errorf("%w: %s passed, and more are left; raise Runs or lower the bound", ErrIncomplete, count)
	case !s.tree.Exhausted():
		return count + ", but some were left out: a thread seemed to spin, a run was very long, or the body did not repeat itself", nil
	}
	return count + ", which is all within the bound", nil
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
	t.Logf("scenario: running only the schedule in %s; go test -artifacts keeps its trace, %s", scheduleVariable, file.Name())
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
