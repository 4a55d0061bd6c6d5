package explore

import (
	"cmp"
	"regexp"
	"slices"
	"time"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/trial"
)

// inquiry decides whether a unit's suspect is the program's fault, or comes of the
// way it was run. It tries each such cause in turn. One that is found is removed
// for the rest of the unit's runs, which go on from the suspect's.
type inquiry struct {
	search *search
	bench  *bench
	unit
	serial bool // the suite's
	probes int  // schedules that canPass has tried
	once   bool // the failure did not come again
}

const (
	// A run is out of ticks only if it also uses up this many times more, and at
	// least ampleTicks. If no run at all ends, it has unboundedTicks.
	ampleFactor    = 20
	ampleTicks     = 100_000_000
	unboundedTicks = 2_000_000_000
	// lengthProbes is how many other schedules are tried to learn a length.
	lengthProbes = 5
	// Before a test is taken to fail under every schedule, it gets fewProbes, and
	// before it is set aside for that, manyProbes.
	fewProbes, manyProbes = 6, 60
	// nativeSleep is the most virtual time that is worth waiting out in real time.
	nativeSleep = 10 * time.Second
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
	for _, stands := range []func(*attempt) (bool, error){q.withPatience, q.withAmpleTicks, q.inCompany, q.byItsSchedule, q.inPlainGo} {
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
		if q.search.ctx.Err() == nil || a.Leapt || a.outOfTicks() || q.longest == 0 && q.suite.Tests {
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
			q.needsFreshProcesses()
		}
		q.next, q.Runs = q.next+1, q.Runs+1
	case !q.serial && q.search.Jobs > 1:
		q.serial = true
		q.note("it failed beside other runs and not alone, as over a fixed port or file, so runs took turns")
	case found.Ending != event.Cut && found.Ending != event.Signalled:
		// Something from outside played a part, and the run's own log has it.
		q.once = true
		return found.attempt, nil
	default:
		q.note("a run was killed from outside")
		q.strikes++
		q.done = q.strikes > maxStrikes
		q.SetAside = q.done
	}
	return nil, nil
}

// withPatience checks that time did not leap past a loop that would have ended.
func (q *inquiry) withPatience(a *attempt) (stands bool, err error) {
	if !a.Leapt || a.Patience > 0 || a.timedOut {
		return true, nil
	}
	j := a.following(a.taken)
	j.Patience, j.MaxTicks = patientTicks, j.MaxTicks+patientSpins*patientTicks
	calm, err := q.run(j)
	if err != nil || calm.kind == a.kind || calm.outOfTicks() {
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
	if q.Name == "" || q.widened || len(company) < 2 || q.longest > 0 || a.timedOut {
		return true, nil
	}
	if can, err := q.canPass(a, fewProbes); can || err != nil {
		return true, err
	}
	j := a.following(schedule{})
	j.Mode = trial.Imitate
	j.tests, j.args, j.MaxTicks = company, []string{"-test.v=true"}, max(j.MaxTicks, ampleTicks)
	together, err := q.run(j)
	passed := regexp.MustCompile(`(?m)--- PASS: ` + regexp.QuoteMeta(q.Name) + ` \(`)
	// A leak shows only after the test has passed.
	if err != nil || !passed.Match(together.output) || together.kind == a.kind && !together.Failed && together.Passed == 0 {
		return true, err
	}
	q.search.restart(&q.unit, company)
	q.widened = true
	q.note("it fails alone, so it ran with the tests that go test runs before or beside it")
	return false, nil
}

// canPass reports whether any schedule is known to pass, once a number of them
// have been tried. The first two have no preemption.
func (q *inquiry) canPass(a *attempt, probes int) (bool, error) {
	for ; q.probes < probes && q.longest == 0; q.probes++ {
		j := a.following(schedule{})
		if q.probes == 0 {
			j.Mode = trial.Imitate
		} else if q.probes > 1 {
			j.Mode, j.First, j.lesson = trial.Sample, j.First+uint64(q.probes)*j.Stride, q.lesson
		}
		other, err := q.run(j)
		if err != nil {
			return false, err
		} else if !other.failed() {
			q.longest = max(other.Longest, 1)
		}
	}
	return q.longest > 0, nil
}

// byItsSchedule checks that the run which passed first still does. If it now fails
// as the suspect did, the cause lies outside the process.
func (q *inquiry) byItsSchedule(a *attempt) (stands bool, err error) {
	if q.control.subject == nil || q.once || a.timedOut || q.suspect.solo() && q.suspect.verdict != a.verdict {
		return true, nil
	}
	for range fewProbes {
		if control, err := q.run(q.control); err != nil || control.verdict != a.verdict {
			return true, err
		}
	}
	q.setAside(a, "a schedule that passed now fails, so its runs leave something behind, such as a file")
	return false, nil
}

// inPlainGo checks that a test which fails under every schedule does so under go
// test too. If not, what it objects to is btdbg. Plain Go would not notice a
// leak, a race or most deadlocks, so those stand.
func (q *inquiry) inPlainGo(a *attempt) (stands bool, err error) {
	probes, why := manyProbes, "it may count allocations or measure real time; try --fast"
	switch {
	case q.suite.PassesNatively == nil || a.timedOut || a.kind == Leak || a.kind == Race || a.kind == Deadlock:
		return true, nil
	case a.kind == Livelock && q.search.MaxTicks > 0:
		return true, nil
	case a.kind == Livelock:
		probes, why = fewProbes, "it seems only to be very long; try --fast, or a larger --max-ticks"
	case time.Duration(a.Slept) > nativeSleep:
		return true, nil
	}
	if can, err := q.canPass(a, fewProbes); can || err != nil || !q.suite.PassesNatively(q.search.ctx, q.tests) {
		return true, cmp.Or(err, q.search.ctx.Err())
	}
	if can, err := q.canPass(a, probes); can || err != nil {
		return true, err
	}
	q.setAside(a, "it passes under go test and under none of btdbg's schedules: "+why)
	return false, nil
}

func (q *inquiry) setAside(a *attempt, why string) {
	q.done, q.SetAside, q.Output = true, true, a.output
	q.note("set aside, since " + why)
}
