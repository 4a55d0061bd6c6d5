package explore

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/report"
)

// verdict says whether a run failed. Two runs fail in the same way if their
// verdicts are equal, so the signature leaves out numbers that schedules change.
type verdict struct {
	kind      Kind // "" if it passed
	signature string
}

func (v verdict) failed() bool { return v.kind != "" }

var (
	failedTest  = regexp.MustCompile(`(?m)^\x16?\s*--- FAIL: (\S+)`)
	loggedPlace = regexp.MustCompile(`(?m)^\s+(\S+\.go:\d+): `)
	panicLine   = regexp.MustCompile(`(?m)^(?:panic|fatal error): .*`)
	racingPlace = regexp.MustCompile(`(?m)^(?:Previous )?(?:[Aa]tomic )?(?:[Rr]ead|[Ww]rite) at .*\n.*\n\s+(\S+)`)
	numbers     = regexp.MustCompile(`0x[0-9a-f]+|\d+`)
)

func judge(a *attempt) verdict {
	switch {
	case a.subject.Program.Race && bytes.Contains(a.output, []byte("WARNING: DATA RACE")):
		places := submatches(racingPlace, a.output)
		return verdict{Race, asSet(places[:min(len(places), 2)])}
	case a.timedOut:
		return verdict{Livelock, "timeout"}
	case a.Ending == event.Livelock:
		return verdict{Livelock, ""}
	case a.Ending == event.Leak:
		return verdict{Leak, stuckPlaces(&a.Outcome)}
	case a.Ending == event.Deadlock:
		return verdict{Deadlock, stuckPlaces(&a.Outcome)}
	case a.Crashed:
		return verdict{Panic, string(numbers.ReplaceAll(panicLine.Find(a.output), nil))}
	case a.Failed:
		places := submatches(loggedPlace, a.output)
		return verdict{Test, asSet(append(submatches(failedTest, a.output), places[max(len(places)-1, 0):]...))}
	case a.Ending != event.Exited || a.Status != 0:
		return verdict{Exit, fmt.Sprint(a.Ending, a.Status)}
	case a.Knotted:
		return verdict{Deadlock, stuckPlaces(&a.Outcome)}
	}
	return verdict{}
}

// outOfTicks reports whether the kernel gave up on a run that was still going.
func (a *attempt) outOfTicks() bool {
	return a.Ending == event.Livelock || a.Ending == event.Deadlock && a.Reason != ""
}

// stuckPlaces says where the threads on a cycle wait or, without one, all.
func stuckPlaces(o *event.Outcome) string {
	var cycle, all []string
	for i, t := range o.Threads {
		f, _ := report.Place(t.Stack)
		place := fmt.Sprint(t.Wait, " ", report.Line(f))
		if all = append(all, place); report.OnCycle(o.Threads, i) {
			cycle = append(cycle, place)
		}
	}
	if len(cycle) > 0 {
		return asSet(cycle)
	}
	return asSet(all)
}

func submatches(pattern *regexp.Regexp, text []byte) (found []string) {
	for _, m := range pattern.FindAllSubmatch(text, -1) {
		found = append(found, string(m[1]))
	}
	return found
}

func asSet(items []string) string {
	slices.Sort(items)
	return strings.Join(slices.Compact(items), "\n")
}

// culprit returns which of the run's tests failed, or the first that is stuck.
func (a *attempt) culprit(otherwise string) string {
	if len(a.tests) == 1 {
		return a.tests[0]
	}
	suspects := submatches(failedTest, a.output)
	for _, t := range a.Outcome.Threads {
		for _, f := range t.Stack {
			suspects = append(suspects, strings.Split(report.Function(f), ".")...)
		}
	}
	for _, name := range suspects {
		if slices.Contains(a.tests, name) {
			return name
		}
	}
	return otherwise
}
