package scenario

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/bridge"
)

// Script is a schedule, as steps.
//
// During a step only its thread runs, and if that thread sleeps, time passes.
// Until the thread exists, main runs instead, with any threads that the script
// never names. After the last step all threads run, by round robin, and the run
// must end with no error, or in the deadlock that the script expects.
type Script []Step

// Step is one line of a [Script].
type Step struct {
	goal   goal
	thread string
	what   string // a lock or a mark
	wants  Wants
}

type goal uint8

const (
	holds goal = 1 + iota
	releases
	reaches
	blocks
	ends
	deadlocks
)

// String returns the step in words.
func (s Step) String() string {
	switch s.goal {
	case holds:
		return fmt.Sprintf("run %q until it holds %q", s.thread, s.what)
	case releases:
		return fmt.Sprintf("run %q until it releases %q", s.thread, s.what)
	case reaches:
		return fmt.Sprintf("run %q until it reaches %q", s.thread, s.what)
	case blocks:
		return fmt.Sprintf("run %q until it blocks", s.thread)
	case ends:
		return fmt.Sprintf("run %q until it ends", s.thread)
	case deadlocks:
		return "expect a deadlock"
	}
	return "an empty step"
}

// Run is the name of a thread, to which a method adds how far it runs. The
// thread stops at its first scheduling point after that.
type Run string

// UntilHolds runs the thread until it holds the named lock, if it does not yet.
func (r Run) UntilHolds(lock string) Step { return Step{goal: holds, thread: string(r), what: lock} }

// UntilReleases runs the thread until it next releases the named lock.
func (r Run) UntilReleases(lock string) Step {
	return Step{goal: releases, thread: string(r), what: lock}
}

// UntilReaches runs the thread until it next calls [Mark] with this label.
func (r Run) UntilReaches(label string) Step {
	return Step{goal: reaches, thread: string(r), what: label}
}

// UntilBlocks runs the thread until it waits for anything, a timer included, if
// it does not yet.
func (r Run) UntilBlocks() Step { return Step{goal: blocks, thread: string(r)} }

// UntilEnds runs the thread to its end.
func (r Run) UntilEnds() Step { return Step{goal: ends, thread: string(r)} }

// Wants gives, by name, the object that each of some threads waits for.
type Wants map[string]string

// ExpectDeadlock is a last step. The run must then deadlock with these threads
// waiting as given; others may be stuck too.
func ExpectDeadlock(wants Wants) Step { return Step{goal: deadlocks, wants: wants} }

// Mark is a scheduling point with a label, at which a script can stop the
// calling thread.
func Mark(k *bthreads.Kernel, label string) {
	inside := bridge.Of(k)
	k.Self()
	if d, scripted := inside.Monitor().(*director); scripted {
		d.achieved(inside.Core().Current(), reaches, label)
	}
	inside.Enter(sched.OpOther)
}

// Test runs body by the script. If a step cannot be followed, or the run ends
// otherwise than expected, it stops the test and says why.
func (s Script) Test(t testing.TB, body func(*bthreads.Kernel), options ...bthreads.Option) {
	t.Helper()
	if err := s.Check(body, options...); err != nil {
		t.Fatal(err)
	}
}

// Check is [Script.Test] that returns the failure.
func (s Script) Check(body func(*bthreads.Kernel), options ...bthreads.Option) error {
	var last Step
	if len(s) > 0 && s[len(s)-1].goal == deadlocks {
		s, last = s[:len(s)-1], s[len(s)-1]
	}
	for i, step := range s {
		if step.goal == deadlocks || step.thread == "" {
			return fmt.Errorf("scenario: step %d (%v) must name a thread; only the last step can expect a deadlock", i+1, step)
		}
	}
	d := newDirector(s)
	err := run(body, bridge.Settings{Monitor: d, PolicyName: "script"}, options...)
	if failure := d.verdict(err); failure != nil {
		return failure
	}
	if last.goal != deadlocks {
		return err
	}
	return last.wants.check(err)
}

func (w Wants) check(err error) error {
	if err == nil {
		return errors.New("scenario: expected a deadlock, but every thread ended")
	}
	// Not errors.As: a deadlock that comes with a panic is not the one expected.
	deadlock, ok := err.(*bthreads.DeadlockError)
	if !ok {
		return fmt.Errorf("scenario: expected a deadlock, but the run ended so:\n%w", err)
	}
	for _, name := range slices.Sorted(maps.Keys(w)) {
		if !slices.ContainsFunc(deadlock.Threads, func(t bthreads.StuckThread) bool { return t.Name == name && t.Wants == w[name] }) {
			return fmt.Errorf("scenario: expected %q to wait for %q, but the deadlock is another:\n%w", name, w[name], err)
		}
	}
	return nil
}
