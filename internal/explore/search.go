package explore

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/btdbg/btdbg/internal/trial"
)

// search shares the units out among its workers, always to the one that has had
// the least time. A failure is studied with no other process running, so that
// none can be its cause, and the budget stands still meanwhile.
type search struct {
	Settings
	listener Listener
	ctx      context.Context
	abort    context.CancelCauseFunc
	budget   context.Context // ends with ctx, or when the budget is spent
	spend    context.CancelFunc

	mutex    sync.Mutex
	changed  *sync.Cond
	suites   []*suite
	busy     int
	studying *unit
	began    time.Time
	paused   time.Duration
	traces   map[string]bool // the names that have been given
}

func newSearch(ctx context.Context, settings Settings, l Listener) *search {
	s := &search{Settings: settings, listener: l, traces: map[string]bool{}}
	s.changed = sync.NewCond(&s.mutex)
	s.ctx, s.abort = context.WithCancelCause(ctx)
	s.budget, s.spend = context.WithCancel(s.ctx)
	return s
}

func (s *search) run(subjects []*Subject) error {
	defer s.abort(nil)
	var benches []*bench
	for range s.Jobs {
		b, err := newBench(&s.Settings)
		if err != nil {
			return err
		}
		defer b.close()
		benches = append(benches, b)
	}
	for _, subject := range subjects {
		if err := s.add(benches[0], subject); err != nil {
			return s.trouble(err)
		}
	}
	s.began = time.Now()
	var workers sync.WaitGroup
	for _, b := range benches {
		workers.Go(func() { s.work(b) })
	}
	ended := make(chan struct{})
	go func() { workers.Wait(); close(ended) }()
	for tick := time.Tick(50 * time.Millisecond); ; {
		select {
		case <-ended:
			return s.trouble(context.Cause(s.ctx))
		case <-tick:
			s.keepTime()
		}
	}
}

// trouble leaves out the end of the caller's context, which is no error.
func (s *search) trouble(err error) error {
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

// add makes a unit of each test. If listing them fails, so will a run of none.
func (s *search) add(b *bench, subject *Subject) error {
	suite := &suite{Result: Result{Subject: subject}}
	whole := true
	if subject.Tests {
		j := s.job(&unit{suite: suite}, 0, 1)
		j.Mode, j.MaxTicks = trial.List, max(s.MaxTicks, unboundedTicks)
		a, err := b.run(s.ctx, j)
		if err != nil {
			return err
		}
		for _, name := range strings.Fields(a.notes) {
			if !slices.Contains(suite.tests, name) {
				suite.tests = append(suite.tests, name)
				s.newUnit(suite, name, name)
			}
		}
		whole = a.failed() && len(suite.tests) == 0
	}
	if whole {
		s.newUnit(suite, "").social = true
	}
	s.suites = append(s.suites, suite)
	return nil
}

func (s *search) keepTime() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	p := Progress{Elapsed: time.Since(s.began)}
	if s.studying != nil {
		p.Studying = s.studying.title()
	} else if s.Budget > 0 && p.Elapsed-s.paused >= s.Budget {
		s.spend()
	}
	for _, suite := range s.suites {
		p.Runs, p.Failures, p.Cases = p.Runs+suite.Runs(), p.Failures+len(suite.Failures), p.Cases+len(suite.units)
		for _, u := range suite.units {
			if s.unfinished(u) {
				p.Remaining++
			}
		}
	}
	s.listener.Progress(p)
	s.changed.Broadcast()
}

func (u *unit) title() string {
	if u.Name == "" {
		return u.suite.Target
	}
	return u.Name
}

// mayBegin lets every unit have one run, however small the budget.
func (s *search) mayBegin(u *unit) bool {
	return s.budget.Err() == nil || u.next == 0 && s.ctx.Err() == nil
}

func (s *search) unfinished(u *unit) bool {
	return u.busy > 0 || u.suspect != nil || !u.done && s.left(u) > 0 && s.mayBegin(u)
}

func (s *search) work(b *bench) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	defer s.changed.Broadcast()
	for {
		suspected, neediest := s.survey()
		switch {
		case s.studying != nil || suspected != nil && s.busy > 0:
			s.changed.Wait()
		case suspected != nil:
			s.study(b, suspected)
			s.changed.Broadcast()
		case neediest != nil:
			s.try(b, neediest)
			s.changed.Broadcast()
		case s.busy > 0:
			s.changed.Wait()
		default:
			return
		}
	}
}

// survey concludes the suites that are finished, and finds work in the others.
func (s *search) survey() (suspected, neediest *unit) {
	for _, suite := range s.suites {
		if suite.concluded {
			continue
		}
		s.group(suite)
		for _, u := range suite.units {
			if u.suspect != nil && suspected == nil {
				suspected = u
			}
			if s.available(u) && s.mayBegin(u) && (neediest == nil || u.needierThan(neediest)) {
				neediest = u
			}
		}
		if !slices.ContainsFunc(suite.units, s.unfinished) {
			s.conclude(suite)
		}
	}
	return suspected, neediest
}

func (u *unit) needierThan(other *unit) bool {
	if u.busy != other.busy {
		return u.busy < other.busy
	}
	return u.Elapsed < other.Elapsed
}

// group adds a unit of the tests that go test would run side by side, once each
// has been seen alone.
func (s *search) group(suite *suite) {
	if suite.grouped || slices.ContainsFunc(suite.units, func(u *unit) bool { return !u.done && u.longest == 0 }) {
		return
	}
	suite.grouped = true
	if tests := suite.parallelTests(); len(tests) > 1 {
		s.newUnit(suite, "", tests...).group = true
	}
}

// parallelTests leaves out those that fail alone.
func (s *suite) parallelTests() (tests []string) {
	for _, u := range s.units {
		failed := slices.ContainsFunc(s.Failures, func(f *Failure) bool { return f.Test == u.Name })
		if u.parallel && !u.group && !u.widened && !u.SetAside && !failed {
			tests = append(tests, u.Name)
		}
	}
	return tests
}

func (s *search) conclude(suite *suite) {
	if !suite.concluded {
		suite.concluded = true
		for _, c := range suite.Cases {
			suite.Elapsed += c.Elapsed
		}
		s.listener.Finished(&suite.Result)
	}
}

// try makes a batch of runs. It is called with the mutex held.
func (s *search) try(b *bench, u *unit) {
	s.occupy(u, 1)
	defer s.occupy(u, -1)
	if j, needed := s.probe(u); needed {
		u.probing = true
		u.learnFromProbe(s.perform(s.budget, b, u, j))
		u.probing = false
		return
	}
	index, count, ctx := u.next, s.batchSize(u), s.budget
	if index == 0 {
		ctx = s.ctx
	}
	u.next += count
	for count > 0 {
		a := s.perform(ctx, b, u, s.job(u, index, count))
		s.learn(u, index, a)
		if a.interrupted || a.failed() {
			return
		}
		// A process that ran no test to its end still counts, or this would not end.
		made := min(max(a.made(), 1), count)
		index, count = index+made, count-made
	}
}

// perform lets go of the mutex while a process runs.
func (s *search) perform(ctx context.Context, b *bench, u *unit, j job) *attempt {
	began := time.Now()
	s.mutex.Unlock()
	a, err := b.run(ctx, j)
	s.mutex.Lock()
	if a.interrupted = err != nil; a.interrupted && ctx.Err() == nil {
		s.abort(err)
	}
	u.Elapsed += time.Since(began)
	return a
}

func (s *search) occupy(u *unit, n int) {
	u.busy += n
	u.suite.busy += n
	s.busy += n
}

// study is called with the mutex held, and no process running.
func (s *search) study(b *bench, u *unit) {
	began := time.Now()
	s.studying = u
	// The progress line reads the unit meanwhile, so the inquiry has a copy.
	q := inquiry{search: s, bench: b, unit: *u, serial: u.suite.serial}
	s.mutex.Unlock()
	failure, err := q.conduct()
	s.mutex.Lock()
	*u, u.suite.serial = q.unit, q.serial
	s.studying, u.suspect = nil, nil
	s.paused += time.Since(began)
	if err != nil && s.ctx.Err() == nil {
		s.abort(err)
	}
	if failure != nil {
		u.suite.Failures = append(u.suite.Failures, failure)
		s.listener.Failed(u.suite.Subject, failure)
	}
}
