package explore

import (
	"regexp"
	"slices"

	"github.com/btdbg/btdbg/internal/event"
)

// inquiry decides whether a unit's suspect is the program's fault, or comes of the
// way it was run. It tries each such cause in turn. One that is found is removed
// for the rest of the unit's runs, which go on from the suspect's.
type inquiry struct {
	search *search
	bench  *bench
	unit
	serial bool // the suite's
}

const (
	// A run is out of ticks only if it also uses up this many times more, and at
	// least ampleTicks. If no run at all ends, it has unboundedTicks.
	ampleFactor    = 20
	ampleTicks     = 100_000_000
	unboundedTicks = 2_000_000_000
	// lengthProbes is how many other schedules are tried to learn a length.
	lengthProbes = 5
)

// conduct returns the failure to report, if there is one.
func (q *inquiry) conduct() (*Failure, error) {
	index := q.suspect.index
	q.next, q.Runs = index, index
	if tests := q.suite.parallelTests(); q.group && !slices.Equal(tests, q.tests) {
		q.search.restart(&q.unit, tests)
		q.done = len(tests) < 2
		return nil, nil
	}
	a, err := q.reproduce()
	for _, stands := range []func(*attempt) (bool, error){q.withPatience, q.withAmpleTicks, q.inCompany} {
		if a == nil || err != nil {
			break
		}
		var stood bool
		if stood, err = stands(a); !stood && err == nil {
			a = nil
		}
	}
	if a == nil {
		return nil, err
	} else if err != nil {
		// Only what is beyond doubt survives an interruption.
		if q.search.ctx.Err() == nil || a.Leapt || a.outOfTicks() || len(q.suite.tests) > 1 {
			return nil, err
		}
	}
	q.done, q.Runs = true, index+1
	test := a.culprit(q.Name)
	if slices.ContainsFunc(q.suite.Failures, func(f *Failure) bool {
		return (q.group || q.widened) && f.Kind == a.kind && (f.Test == test || f.signature == a.signature)
	}) {
		q.note("its search ended at the failure of " + test)
		return nil, nil
	}
	return q.present(a, test), nil
}

func (q *inquiry) run(j job) (*attempt, error) { return q.bench.run(q.search.ctx, j) }

// reproduce makes the run again as the first of a process. It returns nil if it
// does not fail then.
func (q *inquiry) reproduce() (*attempt, error) {
	found := q.suspect
	again := found.job
	again.First, again.Count = q.search.job(&q.unit, found.index, 1).First, 1
	followed := (&attempt{job: again}).following(found.taken)
	if found.timedOut && found.solo() {
		return found.attempt, nil // once was long enough
	}
	for _, j := range []job{again, followed, again, followed} {
		if a, err := q.run(j); err != nil {
			return nil, err
		} else if a.failed() {
			return a, nil
		}
	}
	switch {
	case !found.solo():
		if q.strikes++; q.strikes >= maxStrikes || found.Passed == found.Begun {
			q.strikes = maxStrikes
			q.note("it fails after earlier runs in the same process, so each run got a fresh one")
		}
		q.next, q.Runs = q.next+1, q.Runs+1
	case !q.serial && q.search.Jobs > 1:
		q.serial = true
		q.note("it failed beside other runs and not alone, as over a fixed port or file, so runs took turns")
	case found.Ending != event.Cut && found.Ending != event.Signalled:
		// Something from outside played a part, and the run's own log has it.
		return found.attempt, nil
	default:
		q.note("a run was killed from outside")
		q.strikes++
		q.done = q.strikes > maxStrikes
	}
	return nil, nil
}

// withPatience checks that time did not leap past a loop that would have ended.
func (q *inquiry) withPatience(a *attempt) (stands bool, err error) {
	if !a.Leapt || a.Patience > 0 || a.timedOut {
		return true, nil
	}
	j := a.following(a.taken)
	j.Patience, j.MaxTicks = patientTicks, j.MaxTicks+ampleTicks
	calm, err := q.run(j)
	if err != nil || calm.kind == a.kind {
		return true, err
	}
	q.patient, q.longest = true, max(q.longest, calm.Longest)
	return false, nil
}

// withAmpleTicks checks that a run which was out of ticks was not merely long.
func (q *inquiry) withAmpleTicks(a *attempt) (stands bool, err error) {
	if a.Ending != event.Livelock || q.search.MaxTicks > 0 {
		return true, nil
	}
	for i := uint64(1); i <= lengthProbes && q.longest == 0; i++ {
		probe := q.search.job(&q.unit, q.suspect.index+i, 1)
		if q.search.exhaustive() {
			probe = a.following(schedule{})
		}
		other, err := q.run(probe)
		if err != nil {
			return true, err
		} else if !other.failed() {
			q.longest = other.Longest
		}
	}
	j := a.following(a.taken)
	if j.MaxTicks = unboundedTicks; q.longest > 0 {
		j.MaxTicks = max(ampleTicks, ampleFactor*lengthFactor*q.longest)
		a.MaxTicks = q.search.job(&q.unit, 0, 1).MaxTicks
	}
	long, err := q.run(j)
	if err != nil || long.outOfTicks() || long.timedOut {
		return true, err
	}
	q.longest = max(2*q.longest, long.Longest, long.Ticks)
	return false, nil
}

// inCompany checks that a test does not just need those that go test would run
// before it, or beside it.
func (q *inquiry) inCompany(a *attempt) (stands bool, err error) {
	company := q.suite.tests[:slices.Index(q.suite.tests, q.Name)+1]
	if a.Parallel {
		company = q.suite.tests
	}
	company = slices.DeleteFunc(slices.Clone(company), func(test string) bool {
		return slices.ContainsFunc(q.suite.Failures, func(f *Failure) bool { return f.Test == test })
	})
	if q.Name == "" || q.widened || len(company) < 2 || q.longest > 0 && a.kind != Livelock || a.timedOut {
		return true, nil
	}
	// Under no schedule has it passed alone. If it does under any of a few more,
	// it can.
	for i := uint64(0); i <= lengthProbes; i++ {
		j := a.following(schedule{})
		if i > 0 {
			j = q.search.job(&q.unit, q.suspect.index+i, 1)
		}
		if alone, err := q.run(j); err != nil || !alone.failed() {
			return true, err
		}
	}
	j := a.following(schedule{})
	j.tests, j.args, j.MaxTicks = company, []string{"-test.v=true"}, max(j.MaxTicks, ampleTicks)
	together, err := q.run(j)
	passed := regexp.MustCompile(`(?m)--- PASS: ` + regexp.QuoteMeta(q.Name) + ` \(`)
	// A leak shows only after the test has passed.
	if err != nil || !passed.Match(together.output) || together.kind == a.kind && !together.Progress.Failed && together.Passed == 0 {
		return true, err
	}
	q.search.restart(&q.unit, company)
	q.widened = true
	q.note("it fails alone, so it ran with the tests that go test runs before or beside it")
	return false, nil
}
