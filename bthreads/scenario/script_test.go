package scenario_test

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/scenario"
)

const left, right = scenario.Run("left"), scenario.Run("right")

// replayDeadlock returns the report of the deadlock in a trace.
func replayDeadlock(t *testing.T, trace *bytes.Buffer, program body) string {
	t.Helper()
	err := bthreads.Run(program, bthreads.Replay(trace))
	if _, ok := errors.AsType[*bthreads.DeadlockError](err); !ok {
		t.Fatalf("the replay gave %v, not a deadlock", err)
	}
	return err.Error()
}

func wantPhrases(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("want %q in:\n%s", phrase, text)
		}
	}
}

func TestTwoLocksByScript(t *testing.T) {
	scenario.Script{}.Test(t, twoLocks(false)) // round robin alone misses it
	var trace bytes.Buffer
	scenario.Script{
		left.UntilHolds("A"),
		right.UntilHolds("B"),
		scenario.ExpectDeadlock(scenario.Wants{"left": "B", "right": "A"}),
	}.Test(t, twoLocks(false), bthreads.Record(&trace))
	wantPhrases(t, replayDeadlock(t, &trace, twoLocks(false)), "2 threads wait for each other")
	scenario.Script{left.UntilHolds("A"), right.UntilBlocks(), left.UntilReleases("A"), right.UntilEnds()}.Test(t, twoLocks(true))
}

func TestPhilosophersByScript(t *testing.T) {
	var script scenario.Script
	wants := scenario.Wants{}
	for i := range seats {
		script = append(script, scenario.Run(philosopher(i)).UntilHolds(fork(i)))
		wants[philosopher(i)] = fork(i + 1)
	}
	var trace bytes.Buffer
	append(script, scenario.ExpectDeadlock(wants)).Test(t, philosophers(false), bthreads.Record(&trace))
	wantPhrases(t, replayDeadlock(t, &trace, philosophers(false)), "5 threads wait for each other")
	script[seats-1] = scenario.Run(philosopher(seats - 1)).UntilBlocks()
	script.Test(t, philosophers(true))
}

func TestTimePassesInAStep(t *testing.T) {
	var trace bytes.Buffer
	scenario.Script{scenario.Run(philosopher(3)).UntilEnds(), scenario.Run(philosopher(1)).UntilEnds()}.
		Test(t, philosophers(true), bthreads.Record(&trace))
	if err := bthreads.Run(philosophers(true), bthreads.Replay(&trace)); err != nil {
		t.Fatal(err)
	}
}

func TestMarks(t *testing.T) {
	for want, script := range map[int]scenario.Script{
		1: {scenario.Run("a").UntilReaches("read"), scenario.Run("b").UntilEnds()},
		2: {scenario.Run("b").UntilEnds(), scenario.Run("a").UntilReaches("read")},
	} {
		got := 0
		if script.Test(t, lostUpdate(func(total int) { got = total })); got != want {
			t.Errorf("%v gave %d, want %d", script, got, want)
		}
	}
}

func TestScriptsThatFail(t *testing.T) {
	twins := func(k *bthreads.Kernel) {
		k.Go(k.Yield, bthreads.Name("left"))
		k.Go(k.Yield, bthreads.Name("left"))
		k.Go(k.Yield, bthreads.Name("right"))
	}
	spinner := func(k *bthreads.Kernel) {
		k.Go(func() {
			for {
				k.Point()
			}
		}, bthreads.Name("left"))
	}
	for _, c := range []struct {
		script  scenario.Script
		program body
		phrases []string
	}{
		{scenario.Script{left.UntilHolds("A"), right.UntilHolds("B")}, twoLocks(true),
			[]string{`step 2 (run "right" until it holds "B") cannot be followed`, `waits for "A", which thread 2 ("left") holds`, "programs_test.go:14"}},
		{scenario.Script{left.UntilHolds("C")}, twoLocks(true), []string{"step 1", "the thread has ended"}},
		{scenario.Script{scenario.Run("lfet").UntilEnds()}, twoLocks(true), []string{`no thread of that name was made, only ["left" "main" "right"]`}},
		{scenario.Script{right.UntilEnds(), left.UntilEnds()}, twins, []string{"step 2", "threads 2 and 3 both have that name"}},
		{scenario.Script{left.UntilEnds()}, spinner, []string{"used up the run's ticks"}},
		{scenario.Script{left.UntilHolds("A"), right.UntilHolds("B")}, twoLocks(false), []string{"deadlock: 2 threads"}},
		{scenario.Script{left.UntilEnds(), scenario.ExpectDeadlock(nil)}, twoLocks(false), []string{"but every thread ended"}},
		{scenario.Script{left.UntilHolds("A"), right.UntilHolds("B"), scenario.ExpectDeadlock(scenario.Wants{"left": "A"})},
			twoLocks(false), []string{`expected "left" to wait for "A"`}},
		{scenario.Script{scenario.ExpectDeadlock(nil)}, func(*bthreads.Kernel) { panic("planted") }, []string{"expected a deadlock", "planted"}},
		{scenario.Script{scenario.ExpectDeadlock(nil), left.UntilEnds()}, twoLocks(false), []string{"only the last step"}},
	} {
		wantPhrases(t, fmt.Sprint(c.script.Check(c.program, bthreads.MaxTicks(10_000))), c.phrases...)
	}
}
