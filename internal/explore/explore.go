// Package explore searches for a schedule under which a program or a test fails,
// checks that it does so by itself in a fresh process, cuts the schedule down,
// and saves the run as a trace. Package trial is its half inside the program.
package explore

import (
	"context"
	"time"

	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/launch"
)

// Settings say how to search.
type Settings struct {
	Policy  string
	Seed    uint64
	Virtual bool

	Runs   uint64        // for each test, over all shards; 0 is no limit
	Budget time.Duration // for the whole search, less the study of failures; likewise
	// Frugal stops early on a test that starts no thread.
	Frugal        bool
	Jobs          int
	Shard, Shards uint64 // this search takes runs Shard, Shard+Shards and so on, from 1

	MaxDelay       time.Duration
	MaxTicks       int64         // of one run; 0 learns it
	Timeout        time.Duration // of one run, in real time; 0 is no limit
	MaxPreemptions int           // for dfs
	Reduce         bool          // likewise
	Leaks          bool
	Verbatim       bool // failures are not cut down

	Folder string // for traces
}

// Subject is a program or a test binary.
type Subject struct {
	Program *build.Program
	Target  string
	Command launch.Command // its executable, arguments, environment and folder
	// Tests says that each test is searched, and not the program as a whole.
	Tests bool
	// PassesNatively, if set, runs some of the tests under plain go test.
	PassesNatively func(ctx context.Context, tests []string) bool
}

// Result is what a search of one subject came to.
type Result struct {
	*Subject
	Cases    []*Case
	Failures []*Failure
	Elapsed  time.Duration // of the processes that ran it
}

// Case is what was tried of a program, a test, or tests that run together.
type Case struct {
	Name      string // of the test, if it is one
	Runs      uint64
	Exhausted bool
	Elapsed   time.Duration
	Output    []byte   // of its first run that passed
	Notes     []string // on how it had to be searched
	// SetAside says that it cannot be searched, and that a note says why. Output is
	// then that of a run that failed.
	SetAside bool
}

// Runs returns how many schedules were tried.
func (r *Result) Runs() (runs uint64) {
	for _, c := range r.Cases {
		runs += c.Runs
	}
	return runs
}

// Exhausted reports whether no schedule is left to try.
func (r *Result) Exhausted() bool {
	for _, c := range r.Cases {
		if !c.Exhausted {
			return false
		}
	}
	return len(r.Cases) > 0
}

// Failure is a failure that has been seen twice.
type Failure struct {
	Package     string `json:"package"`
	Test        string `json:"test"`
	Kind        Kind   `json:"kind"`
	Run         uint64 `json:"run"`
	Preemptions int    `json:"preemptions"`
	Trace       string `json:"trace"`
	// Delay is how much virtual time had to pass while threads could run.
	Delay time.Duration `json:"delay_ns,omitempty"`

	Output      []byte `json:"-"` // of the run in the trace
	Explanation string `json:"-"`
	signature   string
}

// Kind is a kind of failure, as JSON has it.
type Kind string

// The kinds.
const (
	Deadlock Kind = "deadlock"
	Leak     Kind = "leak"
	Livelock Kind = "livelock"
	Panic    Kind = "panic"
	Exit     Kind = "exit"
	Test     Kind = "test"
	Race     Kind = "race"
)

// Progress is how far a search has come.
type Progress struct {
	Runs             uint64
	Cases, Remaining int
	Failures         int
	Elapsed          time.Duration
	Studying         string // the test whose failure is being checked and cut down
}

// Listener is told of a search as it goes, by one goroutine at a time.
type Listener interface {
	Progress(Progress)
	Failed(*Subject, *Failure)
	Finished(*Result)
}

// Search tries schedules until every case has failed or had its runs, or the
// budget is spent, or ctx ends. It returns what was found, also with an error.
func Search(ctx context.Context, subjects []*Subject, settings Settings, l Listener) ([]*Result, error) {
	s := newSearch(ctx, settings, l)
	err := s.run(subjects)
	var results []*Result
	for _, suite := range s.suites {
		s.conclude(suite)
		results = append(results, &suite.Result)
	}
	return results, err
}
