package scenario_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/scenario"
	"github.com/btdbg/btdbg/bthreads/sched"
)

func TestExploringFindsDeadlocks(t *testing.T) {
	searches := map[string]scenario.Option{"default": scenario.Seed(0), "exhaustive": scenario.Exhaustive(2)}
	for _, sampler := range []scenario.Sampler{scenario.Random, scenario.PCT, scenario.POS, scenario.SURW} {
		searches[string(sampler)] = scenario.Sample(sampler)
	}
	for name, program := range map[string]func(fixed bool) body{"two locks": twoLocks, "philosophers": philosophers} {
		for searchName, search := range searches {
			if name == "philosophers" && searchName == "exhaustive" {
				continue // five of them need more than two preemptions, or too many runs
			}
			t.Run(name+"/"+searchName, func(t *testing.T) {
				t.Parallel()
				failure, found := errors.AsType[*scenario.Failure](scenario.Find(program(false), search, scenario.Runs(20_000)))
				if !found {
					t.Fatal("no deadlock was found")
				}
				t.Log("found in run", failure.Run, "as", failure.Schedule)
				var trace bytes.Buffer
				repeated := scenario.Repeat(failure.Schedule, program(false), bthreads.Record(&trace))
				if want := failure.Err.Error(); fmt.Sprint(repeated) != want || replayDeadlock(t, &trace, program(false)) != want {
					t.Errorf("the schedule or its trace does not repeat:\n%s", want)
				}
			})
		}
		t.Run(name+"/fixed", func(t *testing.T) {
			t.Parallel()
			scenario.Explore(t, program(true))
		})
	}
}

// A schedule must stand for its run wherever in a search that came.
func TestEveryRunOfASearchRepeats(t *testing.T) {
	t.Parallel()
	for _, search := range []scenario.Option{scenario.Seed(3), scenario.Sample(scenario.SURW), scenario.Exhaustive(2)} {
		for failing := range 30 {
			runs := 0
			program := orders(3, func(order string) {
				if runs++; runs > failing {
					panic(order)
				}
			})
			failure, _ := errors.AsType[*scenario.Failure](scenario.Find(program, search))
			first, _ := errors.AsType[*bthreads.PanicError](failure)
			again, _ := errors.AsType[*bthreads.PanicError](scenario.Repeat(failure.Schedule, program))
			if failure.Run != failing+1 || again.Value != first.Value {
				t.Errorf("run %d gave %v, and its schedule %s gave %v", failure.Run, first.Value, failure.Schedule, again.Value)
			}
		}
	}
}

func TestAnExhaustiveSearchSeesEveryOrder(t *testing.T) {
	t.Parallel()
	// Two threads of two steps have 6 orders, of which 2 need no preemption and 2 need one.
	for bound, want := range map[int]int{0: 2, 1: 4, sched.Unbounded: 6} {
		seen := map[string]bool{}
		scenario.Explore(t, orders(2, func(order string) { seen[order] = true }), scenario.Exhaustive(bound))
		if len(seen) != want {
			t.Errorf("the bound %d gave %v", bound, seen)
		}
	}
	scenario.Explore(t, twoLocks(true), scenario.Exhaustive(sched.Unbounded))
	if err := scenario.Find(twoLocks(true), scenario.Exhaustive(2), scenario.Runs(3)); !errors.Is(err, scenario.ErrIncomplete) {
		t.Error("a search that ran out of runs gave", err)
	}
}

func TestOptionsReachEveryRun(t *testing.T) {
	err := scenario.Find(philosophers(true), scenario.With(bthreads.MaxTicks(10)))
	wantPhrases(t, fmt.Sprint(err), "run 1 failed, under schedule portfolio:0", "livelock")
}

func TestBadSearches(t *testing.T) {
	wantPhrases(t, fmt.Sprint(scenario.Find(twoLocks(true), scenario.Runs(0))), "would try nothing")
	wantPhrases(t, fmt.Sprint(scenario.Find(twoLocks(true), scenario.Sample("fair"))), `no sampler "fair"`)
	for _, schedule := range []string{"7", "fair:1", "pos:x", "dfs:0", "pct:1:", "pct:1:AAAA", "dfs:0:!"} {
		wantPhrases(t, fmt.Sprint(scenario.Repeat(schedule, twoLocks(true))), "is not a schedule")
	}
}

const plantVariable = "SCENARIO_PLANTED_BUG"

func TestPlantedBug(t *testing.T) {
	if os.Getenv(plantVariable) == "" {
		t.Skip("it fails on purpose, for TestPastedLineRepeatsTheFailure")
	}
	t.Run("it's (lost)", func(t *testing.T) {
		runs := 0
		defer func() { t.Log("bodies run:", runs) }()
		scenario.Explore(t, lostUpdate(func(total int) {
			if runs++; total != 2 {
				t.Fatal("the total is", total)
			}
		}))
	})
}

func TestPastedLineRepeatsTheFailure(t *testing.T) {
	t.Parallel()
	failing := func(name string, arguments ...string) string {
		command := exec.Command(name, arguments...)
		command.Env = append(os.Environ(), plantVariable+"=1")
		out, err := command.CombinedOutput()
		if err == nil {
			t.Fatalf("%s passed:\n%s", command, out)
		}
		return string(out)
	}
	first := failing(os.Args[0], "-test.run=^TestPlantedBug$")
	wantPhrases(t, first, "the total is 1", "To repeat it:")
	line := regexp.MustCompile(`BTHREADS_SCHEDULE=.*`).FindString(first)
	if !strings.HasSuffix(line, " github.com/btdbg/btdbg/bthreads/scenario") {
		t.Fatalf("no command that names the package in:\n%s", first)
	}
	wantPhrases(t, failing("sh", "-c", line), "the total is 1", "bodies run: 1\n", "schedule.btr")
}
