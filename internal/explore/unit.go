package explore

import (
	"bytes"
	"slices"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/trial"
)

// suite is a subject under search.
type suite struct {
	Result
	tests     []string
	units     []*unit
	busy      int  // processes
	serial    bool // its processes get in each other's way
	grouped   bool // its parallel tests have been put together, if it has any
	concluded bool
}

// unit is a case under search. Its runs are counted from 0 within the shard.
type unit struct {
	Case
	suite *suite
	tests []string
	next  uint64
	busy  int
	done  bool

	lesson  []byte
	settled bool  // runs no longer change the lesson
	longest int64 // effort; 0 until a run has passed
	social  bool  // some run had a choice to make

	control job // its first run that passed

	probed, probing bool // see probe
	stateful        bool // its first run in a process differs from the later ones

	parallel bool // it called Parallel
	group    bool // it is all the tests that did
	widened  bool // it includes other tests, which this one needs
	patient  bool // time must not leap past its loops
	strikes  int  // failures that a fresh process did not have

	suspect *suspect // the earliest failure that has not been studied
}

type suspect struct {
	*attempt
	index uint64
}

const (
	// The first runs have a process each. After them a process takes a share of
	// the runs so far, so that fresh ones get rarer and never stop. A stateful unit
	// has more of them.
	freshRuns, statefulFreshRuns   = 24, 200
	batchShare, statefulBatchShare = 8, 32
	maxBatch                       = 1000
	maxBatchTicks                  = 5_000_000
	maxStrikes                     = 2

	// frugalRuns is enough for a test with no choice to make.
	frugalRuns = 5

	// A run gets lengthFactor times the effort of the longest that has passed.
	lengthFactor = 20
	leastTicks   = 1_000_000
	unknownTicks = 50_000_000

	// patientTicks is longer than a loop that would end is likely to look like a spin.
	patientTicks = 200_000_000
	// patientSpins is how many such spins a patient run has ticks for.
	patientSpins = 4
)

func (s *Settings) exhaustive() bool { return s.Policy == trial.Exhaustive }

func (s *Settings) newUnit(suite *suite, name string, tests ...string) *unit {
	u := &unit{suite: suite}
	u.Name = name
	s.restart(u, tests)
	suite.units, suite.Cases = append(suite.units, u), append(suite.Cases, &u.Case)
	return u
}

// restart forgets all that was learned of a unit, which now has other tests.
func (s *Settings) restart(u *unit, tests []string) {
	u.tests, u.next, u.Runs, u.longest, u.settled, u.lesson = tests, 0, 0, 0, false, nil
	u.probed, u.control = false, job{}
	if s.exhaustive() {
		u.lesson, _ = sched.NewDFS(s.MaxPreemptions, s.Reduce).MarshalBinary() // it cannot fail
	}
}

// left returns how many more runs a unit may begin.
func (s *Settings) left(u *unit) uint64 {
	limit := uint64(1) << 62
	if s.Runs > 0 {
		limit = (s.Runs + s.Shards - s.Shard) / s.Shards
	}
	if s.Frugal && !u.social && !s.exhaustive() {
		limit = min(limit, frugalRuns)
	}
	return limit - min(u.next, limit)
}

// available reports whether a unit has runs that can begin now.
func (s *Settings) available(u *unit) bool {
	alone := !u.settled || s.exhaustive()
	return !u.done && !u.probing && u.suspect == nil && s.left(u) > 0 && (u.busy == 0 || !alone) && (u.suite.busy == 0 || !u.suite.serial)
}

// repeats reports whether a process may make more than one run of a unit.
func (s *Settings) repeats(u *unit) bool {
	return u.suite.Tests && u.strikes < maxStrikes && !s.exhaustive()
}

// probe returns the job that must come before a unit's first batch, if one must.
// It makes one run twice, to see whether the first leaves anything to the second.
func (s *Settings) probe(u *unit) (j job, needed bool) {
	j = s.job(u, 0, 2)
	j.Mode, j.Stride = trial.Imitate, 0
	return j, !u.probed && s.batchSize(u) > 1
}

func (u *unit) learnFromProbe(a *attempt) {
	u.probed, u.stateful = true, a.Varied
	if a.Passed > 0 && a.failed() {
		u.needsFreshProcesses()
	}
}

func (u *unit) needsFreshProcesses() {
	u.strikes = maxStrikes
	u.note("it fails after earlier runs in the same process, so each run got a fresh one")
}

// batchSize depends on nothing but the runs that taught the lesson, so that a
// seed gives the same runs on any number of cores.
func (s *Settings) batchSize(u *unit) uint64 {
	fresh, share := uint64(freshRuns), uint64(batchShare)
	if u.stateful {
		fresh, share = statefulFreshRuns, statefulBatchShare
	}
	if !s.repeats(u) || !u.settled || u.next < fresh {
		return 1
	}
	return max(1, min(u.next/share, maxBatch, uint64(maxBatchTicks/max(u.longest, 1)), s.left(u)))
}

// job returns the job that makes count runs from an index on.
func (s *Settings) job(u *unit, index, count uint64) job {
	j := job{subject: u.suite.Subject, tests: u.tests, lesson: u.lesson}
	j.Seed, j.First, j.Stride, j.Count = s.Seed, s.Shard+index*s.Shards, s.Shards, count
	j.MaxDelay, j.MaxTicks = int64(s.MaxDelay), s.MaxTicks
	switch {
	case s.MaxTicks > 0:
	case u.longest == 0:
		j.MaxTicks = unknownTicks
	default:
		j.MaxTicks = max(leastTicks, lengthFactor*u.longest)
	}
	if u.patient {
		if j.Patience = patientTicks; s.MaxTicks == 0 {
			j.MaxTicks += patientSpins * patientTicks
		}
	}
	return j
}

// made returns how many of a job's runs passed. A process may stop early.
func (a *attempt) made() uint64 {
	if a.solo() && !a.failed() && !a.interrupted {
		return 1
	}
	return a.Passed
}

// learn takes in a job whose first run had an index.
func (s *Settings) learn(u *unit, index uint64, a *attempt) {
	u.Runs += a.made()
	u.parallel = u.parallel || a.Parallel
	u.social = u.social || a.Threads > 0 || a.Chose || u.group
	switch {
	case a.interrupted:
	case a.failed():
		// If every run passed, the process failed after them, and any may be to blame.
		if a.Passed < a.Begun {
			index += a.Passed
		}
		if u.suspect == nil || index < u.suspect.index {
			u.suspect = &suspect{a, index}
		}
	case !u.settled || s.exhaustive():
		if u.control.subject == nil {
			u.Output, u.control = a.output, a.job
		}
		u.longest = max(u.longest, a.Longest, 1)
		u.settled, u.lesson = bytes.Equal(u.lesson, a.learned), a.learned
		if s.exhaustive() {
			u.checkExhausted()
		}
	}
}

func (u *unit) checkExhausted() {
	var search sched.DFS
	if search.UnmarshalBinary(u.lesson) != nil {
		u.done = true
		u.note("its search became too deep to go on with")
		return
	}
	u.Exhausted = search.Exhausted()
	_, more := search.Next()
	if u.done = !more || u.settled; u.done && !u.Exhausted {
		u.note("dfs left out some schedules: a thread seemed to spin, or a run was very long, or did not repeat itself")
	}
}

func (u *unit) note(text string) {
	if !slices.Contains(u.Notes, text) {
		u.Notes = append(u.Notes, text)
	}
}
