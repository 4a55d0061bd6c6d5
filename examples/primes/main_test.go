package main

import (
	"io"
	"strings"
	"testing"
)

func TestOnOneProcessorNearlyAllThreadsAreStolen(t *testing.T) {
	_, counters, err := measure(1, 3000)
	if err != nil || counters.Threads != 1501 || counters.Stolen < 1450 {
		t.Errorf("got %+v, %v", counters, err)
	}
}

func TestReport(t *testing.T) {
	var out strings.Builder
	if err := report(&out, 3000, []string{"1", "2", "8"}); err != nil {
		t.Fatal(err)
	}
	// There are 430 primes below 3000.
	if strings.Count(strings.Join(strings.Fields(out.String()), " "), " 430 2999 1501 ") != 3 {
		t.Errorf("printed\n%s", &out)
	}
	if report(io.Discard, 1, nil) == nil || report(io.Discard, 10, []string{"two"}) == nil || report(io.Discard, 10, []string{"0"}) == nil {
		t.Error("bad input was accepted")
	}
}
