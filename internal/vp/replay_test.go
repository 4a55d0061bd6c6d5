//go:build !btdbg

package vp_test

import (
	"regexp"
	"testing"

	"github.com/btdbg/btdbg/internal/e2e"
)

func TestAReplayHasTheSameSteals(t *testing.T) {
	program := e2e.Build(t, e2e.Root(), "./internal/vp/testdata/steals")
	someOfEach := regexp.MustCompile(`(?s)\nfutures: 255 threads, [1-9]\d* stolen, [1-9]\d* migrations\n.*\nnanothreads: [1-9]\d* migrations\n$`)
	outputs := map[string]bool{}
	for _, flags := range [][]string{
		{"--policy", "round-robin"}, {"--policy", "random", "--seed", "1"}, {"--policy", "random", "--seed", "2"},
	} {
		trace, recorded := e2e.Record(t, "", append(flags, program)...)
		if recorded.Status != 0 || !someOfEach.MatchString(recorded.Stdout) {
			t.Fatalf("%v: want steals of values and between processors: %v", flags, recorded)
		}
		e2e.MustReplay(t, trace, recorded)
		outputs[recorded.Stdout] = true
	}
	if len(outputs) != 3 {
		t.Error("two schedules printed the same, so the output does not show the steals")
	}
}
