package main

import (
	"fmt"
	"log"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/btdbg/btdbg/internal/corpus"
	"github.com/btdbg/btdbg/internal/explore"
)

// The first is the default.
var policies = []string{"portfolio", "pct", "pos", "surw", "random"}

// missed stands for a search that found nothing.
const missed = manyRuns + 1

func medians() {
	fmt.Printf("| test | kind | %s | native |\n|%s\n", strings.Join(policies, " | "), strings.Repeat(" --- |", len(policies)+3))
	for _, s := range suites {
		folder := filepath.Join("testdata/corpus", s.name)
		bugs, binary := must(corpus.Bugs(folder)), build("corpus/"+s.name, "--test", "-"+s.flag)
		columns := make([]map[string][]int, len(policies))
		var searches sync.WaitGroup
		for i, policy := range policies {
			searches.Go(func() { columns[i] = firstFailures(binary, policy, bugs) })
		}
		native := filepath.Join(*work, s.name+".native")
		if out, status := run(folder, "go", "test", "-c", "-vet=off", "-o", native, s.flag); status != 0 {
			log.Fatal(out)
		}
		var stressed []string
		for _, bug := range bugs {
			stressed = append(stressed, stress(native, bug))
		}
		searches.Wait()
		for i, bug := range bugs {
			cells := []string{strings.TrimPrefix(bug.Test, "Test"), string(bug.Kind)}
			for _, column := range columns {
				cells = append(cells, median(column[bug.Test]))
			}
			fmt.Printf("| %s | %s |\n", strings.Join(cells, " | "), stressed[i])
		}
	}
}

// firstFailures returns, for each test, the run that failed under each seed.
func firstFailures(binary, policy string, bugs []corpus.Bug) map[string][]int {
	runs := map[string][]int{}
	for seed := 1; seed <= *seeds; seed++ {
		r, _ := search("test", fmt.Sprint("--runs=", manyRuns), fmt.Sprint("--seed=", seed), "--policy="+policy,
			"-j=1", "--leaks", "--no-minimise", "--max-ticks=1000000", "-skip=Fixed$", binary)
		for _, bug := range bugs {
			first := missed
			switch f := r.Failure(bug.Test); {
			case f != nil && f.Kind == bug.Kind:
				first = int(f.Run)
			case f != nil:
				complain("%s, %s, seed %d: a failure of the kind %s", bug.Test, policy, seed, f.Kind)
			case policy == policies[0]:
				complain("%s, seed %d: not found", bug.Test, seed)
			}
			runs[bug.Test] = append(runs[bug.Test], first)
		}
	}
	if policy == policies[0] {
		log.Print(policy, ": ", runs)
	}
	return runs
}

func median(runs []int) string {
	slices.Sort(runs)
	if middle := runs[len(runs)/2]; middle != missed {
		return fmt.Sprint(middle)
	}
	return "-"
}

// stress runs a test as go test -count -failfast does. It stops once most tries
// have missed, since that settles the median.
func stress(binary string, bug corpus.Bug) string {
	if bug.Kind == explore.Leak {
		return "cannot tell"
	}
	var runs []int
	for misses := 0; len(runs) < *seeds && misses <= *seeds/2; {
		first := stressOnce(binary, bug.Test)
		if runs = append(runs, first); first == missed {
			misses++
		}
	}
	return median(runs)
}

// stressOnce takes a run that hangs for a failure. So that a timeout tells of a
// hang, and a first run is tried more than once, the runs have ten processes.
func stressOnce(binary, test string) int {
	const count = manyRuns / 10
	for done := 0; done < manyRuns; done += count {
		out, status := run(*work, binary, "-test.run=^"+test+"$", fmt.Sprint("-test.count=", count), "-test.failfast", "-test.v", "-test.timeout=10s")
		if status != 0 {
			return done + strings.Count(out, "=== RUN ")
		}
	}
	return missed
}
