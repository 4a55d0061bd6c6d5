package explore_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/corpus"
	"github.com/btdbg/btdbg/internal/e2e"
	"github.com/btdbg/btdbg/internal/explore"
	"github.com/btdbg/btdbg/internal/launch"
)

func TestTwoLocksIsExplained(t *testing.T) {
	s := search(t, 1, "", "explore", "--runs=500", binary(t, "cases/bugs/twolocks"))
	f := s.Failure("")
	if f.Kind != explore.Deadlock || f.Preemptions != 1 {
		t.Fatalf("%+v", f)
	}
	assert.ContainsWords(t, s.Stdout, "deadlock: 2 threads wait for each other", "thread 1 thread 2 thread 3",
		"PREEMPTED at main.go:19 second.Lock() blocks at main.go:19 second.Lock() blocks at main.go:19",
		"It needs 1 preemption: thread", "btdbg replay "+f.Trace+" btdbg debug "+f.Trace)
	trace, err := launch.OpenTrace(f.Trace)
	assert.NoError(t, err)
	defer trace.Close()
	if trace.Header.Options["minimised"] != "1" {
		t.Errorf("the trace has the options %v", trace.Header.Options)
	}
}

func TestEveryBugIsFoundAndReplays(t *testing.T) {
	statuses := map[explore.Kind]int{explore.Test: 1, explore.Panic: 2, explore.Deadlock: 2, explore.Leak: 2, explore.Livelock: 2}
	for _, folder := range []string{"corpus/bugs", "corpus/web"} {
		listed, err := corpus.Bugs(e2e.Root("testdata", folder))
		assert.NoError(t, err)
		s := search(t, 1, "", "test", "--runs=5000", "--leaks", "--no-minimise", "-skip=Fixed", binary(t, folder, "--test"))
		for _, bug := range listed {
			f := s.Failure(bug.Test)
			if f == nil || f.Kind != bug.Kind {
				t.Errorf("%s: want a %s, got %+v", bug.Test, bug.Kind, f)
			} else if r := e2e.Run(t, "", "replay", f.Trace); r.Status != statuses[f.Kind] {
				t.Errorf("%s: its replay has %v", bug.Test, r)
			}
		}
	}
}

func TestFixedTwinsPass(t *testing.T) {
	if s := search(t, 0, "", "test", "--runs=12", "--leaks", "-run=Fixed", bugs(t)); s.Runs < 20*12 || len(s.SetAside) > 0 {
		t.Fatal(s.Result)
	}
}

// The least numbers were worked out from the sources.
func TestFailuresAreCutToTheLeast(t *testing.T) {
	least := map[string]int{"TestWrongWaiter": 0, "TestLappedReader": 1, "TestTornRead": 2, "TestStolenWakeup": 2}
	s := search(t, 1, "", "test", "-run=^("+strings.Join(slices.Collect(maps.Keys(least)), "|")+")$", bugs(t))
	for test, want := range least {
		if f := s.Failure(test); f == nil || f.Preemptions != want {
			t.Errorf("%s: want %d preemptions, got %+v", test, want, f)
		}
	}
}

func TestDelaysAreBoundedAndReported(t *testing.T) {
	assert.ContainsWords(t, search(t, 1, "", "test", "-run=SleepToWait$", bugs(t)).Stdout, "It needs a delay")
	search(t, 0, "", "test", "-run=SleepToWait$", "--runs=300", "--max-delay=900us", bugs(t))
}

func TestALeakFailsOnlyWhenAskedTo(t *testing.T) {
	search(t, 0, "", "test", "-run=AbandonedSender$", "--runs=20", bugs(t))
}

func TestASeedFindsTheSameRunOnAnyNumberOfCores(t *testing.T) {
	var runs []uint64
	for _, jobs := range []string{"-j=1", "-j=3"} {
		runs = append(runs, search(t, 1, "", "test", "-run=StarvedDrainer$", "--no-minimise", jobs, bugs(t)).Failures[0].Run)
	}
	if runs[0] != runs[1] {
		t.Fatal("found in runs", runs)
	}
}

// logged runs testdata/programs/orders, and returns the line that each run logged.
func logged(t *testing.T, program string, flags ...string) (searched, []string) {
	t.Helper()
	log := filepath.Join(t.TempDir(), "log")
	s := search(t, 0, "", "explore", append(flags, binary(t, "programs/orders"), "--", program, log)...)
	text, err := os.ReadFile(log)
	assert.NoError(t, err)
	lines := strings.Fields(string(text))
	slices.Sort(lines)
	return s, lines
}

func TestShardsSplitTheSeeds(t *testing.T) {
	_, whole := logged(t, "random", "--runs=10")
	var shares []string
	for shard := 1; shard <= 3; shard++ {
		_, share := logged(t, "random", "--runs=10", fmt.Sprintf("--shard=%d/3", shard))
		shares = append(shares, share...)
	}
	if slices.Sort(shares); !slices.Equal(shares, whole) || len(slices.Compact(shares)) != 10 {
		t.Fatalf("the shards drew %v, and the whole %v", shares, whole)
	}
}

func TestDFSReachesEveryOutcome(t *testing.T) {
	for _, c := range []struct {
		program, outcomes string
		counted           uint64
	}{
		// A start, two writes and a close, among two reads and a receive: 7!/(4!3!).
		{"stores", "00 01 11", 35},
		// A start, a write and a close, among a read and a receive: 5!/(3!2!).
		{"struct", "0 2", 10},
		{"select", "a b c", 3},
	} {
		all, unreduced := logged(t, c.program, "--policy=dfs", "--no-reduction")
		fewer, reduced := logged(t, c.program, "--policy=dfs")
		for _, lines := range [][]string{unreduced, reduced} {
			if got := strings.Join(slices.Compact(lines), " "); got != c.outcomes {
				t.Errorf("%s: the outcomes are %s, want %s", c.program, got, c.outcomes)
			}
		}
		if all.Runs != c.counted || !all.Exhausted || !fewer.Exhausted || fewer.Runs > all.Runs {
			t.Errorf("%s: want %d runs, got %v, and with reduction %v", c.program, c.counted, all.Result, fewer.Result)
		}
	}
}

func TestExhaustedIsSaidOnlyWhenTrue(t *testing.T) {
	if s, _ := logged(t, "stores", "--policy=dfs", "--runs=2"); s.Exhausted || !strings.Contains(s.Stdout, "tried 2 schedules") {
		t.Error(s.Result)
	}
	s, _ := logged(t, "stores", "--policy=dfs", "--max-preemptions=0")
	assert.ContainsWords(t, s.Stdout, "exhausted the 1 schedule with at most 0 preemptions")
}

func TestEveryPolicyRecords(t *testing.T) {
	for _, policy := range []string{"pct", "pos", "surw", "dfs", "portfolio"} {
		trace, r := e2e.Record(t, "", "--seed=1", "--policy", policy, binary(t, "cases/bugs/twolocks"), "--", "fixed")
		if e2e.MustReplay(t, trace, r); r.Stdout != "transfers 2\n" {
			t.Errorf("%s: %v", policy, r)
		}
	}
}

// Its threads sleep for random times, so they meet only if some wake late.
func TestPhilosophersDeadlock(t *testing.T) {
	search(t, 1, "", "explore", "--runs=500", "--no-minimise", binary(t, "cases/bugs/philosophers"))
}
