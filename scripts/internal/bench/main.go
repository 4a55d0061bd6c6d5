// Bench is the body of scripts/bench.
package main

import (
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"regexp"
	"slices"
)

var rounds = flag.Int("rounds", 9, "how many times to time each command; a Go benchmark, which has rounds of its own, runs a third as often")

// row is one line of the table.
type row struct {
	name    string
	target  target
	measure func() samples
}

// samples are a row's figure from each round, and the figures behind it.
type samples struct {
	values []float64
	detail string
}

// target is a bound on the median. The zero target only informs.
type target struct {
	bound   float64
	atLeast bool
}

func atMost(bound float64) target  { return target{bound, false} }
func atLeast(bound float64) target { return target{bound, true} }

func (t target) verdict(value float64) (text string, holds bool) {
	switch {
	case t.bound == 0:
		return "", true
	case t.atLeast:
		text, holds = fmt.Sprint(">= ", t.bound), value >= t.bound
	default:
		text, holds = fmt.Sprint("<= ", t.bound), value <= t.bound
	}
	if !holds {
		text += " MISSED"
	}
	return text, holds
}

// work is the folder for binaries and traces.
var work string

func main() {
	log.SetFlags(0)
	flag.Parse()
	wanted, err := regexp.Compile(flag.Arg(0))
	check(err)
	rows := slices.DeleteFunc(slices.Concat(recordingRows(), benchmarkRows()), func(r row) bool { return !wanted.MatchString(r.name) })
	if len(rows) == 0 || *rounds < 1 {
		log.Fatalf("no row matches %q, or there are no rounds", wanted)
	}
	work, err = os.MkdirTemp("", "btdbg-bench-")
	check(err)

	const layout = "%-58s %7s  %-13s %-15s %s\n"
	fmt.Printf(layout, "", "median", "quartiles", "target", "")
	missed := 0
	for _, r := range rows {
		s := r.measure()
		middle := quantile(s.values, 0.5)
		verdict, holds := r.target.verdict(middle)
		if !holds {
			missed++
		}
		spread := fmt.Sprintf("%.2f-%.2f", quantile(s.values, 0.25), quantile(s.values, 0.75))
		fmt.Printf(layout, r.name, fmt.Sprintf("%.2f", middle), spread, verdict, s.detail)
	}
	os.RemoveAll(work)
	if missed > 0 {
		log.Fatalf("%d of %d rows miss their targets", missed, len(rows))
	}
}

// quantile interpolates, so that the median of an even count leans to neither side.
func quantile(values []float64, share float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	below, part := math.Modf(share * float64(len(sorted)-1))
	low, high := sorted[int(below)], sorted[min(int(below)+1, len(sorted)-1)]
	return low + part*(high-low)
}

func check(err error) {
	if err != nil {
		os.RemoveAll(work)
		log.Fatal(err)
	}
}
