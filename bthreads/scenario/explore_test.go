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
)

func TestExploringFindsDeadlocks(t *testing.T) {
	for name, program := range map[string]func(fixed bool) body{"two locks": twoLocks, "philosophers": philosophers} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			failure, found := errors.AsType[*scenario.Failure](scenario.Find(program(false), scenario.Runs(200_000)))
			if !found {
				t.Fatal("no deadlock was found")
			}
			t.Log("found in run", failure.Run)
			var trace bytes.Buffer
			repeated := scenario.Repeat(failure.Schedule, program(false), bthreads.Record(&trace))
			if want := failure.Err.Error(); fmt.Sprint(repeated) != want || replayDeadlock(t, &trace, program(false)) != want {
				t.Errorf("the schedule or its trace does not repeat:\n%s", want)
			}
			scenario.Explore(t, program(true))
		})
	}
}

func TestBadSearches(t *testing.T) {
	wantPhrases(t, fmt.Sprint(scenario.Find(twoLocks(true), scenario.Runs(0))), "would try nothing")
	wantPhrases(t, fmt.Sprint(scenario.Repeat("7", twoLocks(true))), "is not a schedule")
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
