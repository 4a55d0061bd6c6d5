package shm_test

import (
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/e2e"
)

func TestUnderBtdbg(t *testing.T) {
	program := e2e.Build(t, e2e.Root(), "./bthreads/shm/testdata/scenes")
	// The collector must never take old data in the segment for a pointer.
	t.Setenv("GOGC", "5")
	for _, scene := range []struct{ name, flags, want string }{
		{"tour", "", "sum 1830\nroute [1 2 0 1 2] pids 3 same thread true main.tour 6 true\n"},
		{"stranded", "", "blocked in 0 and went on in 1\n"},
		{"crowd", "", "count 600 moved true\n"},
		{"crowd", "--policy random --time virtual", "count 600 moved true\n"},
		{"nodes", "--nodes 3", "sums [5 105 205]\nrefused with a pointer into the segment: true\nfrom process 1 of node 2 to node 0\n"},
	} {
		t.Run(scene.name+scene.flags, func(t *testing.T) {
			r := e2e.Run(t, "", append(strings.Fields("run "+scene.flags), program, "--", scene.name)...)
			if r.Status != 0 || r.Stdout != scene.want {
				t.Errorf("want\n%sgot %v", scene.want, r)
			}
		})
	}
	t.Run("a thread that is refused goes on where it is", func(t *testing.T) {
		r := e2e.Run(t, "", "run", program, "--", "refusals")
		for _, want := range []string{"neither Spawn nor", "a channel", "a global reaches too", "thread-specific key", "kept 3"} {
			if !strings.Contains(r.Stdout, want) || strings.Count(r.Stdout, "true 0 shm: cannot go from process 0 to process 1") != 4 {
				t.Fatalf("want %q, got %v", want, r)
			}
		}
	})
	t.Run("a child is killed", func(t *testing.T) {
		r := e2e.Run(t, "", "run", program, "--", "kill-child")
		if r.Status != 1 || !strings.Contains(r.Stderr, "shm: process 2 (pid ") || !strings.Contains(r.Stderr, "was killed by SIGKILL") {
			t.Error(r)
		}
	})
	t.Run("the first process is killed", func(t *testing.T) {
		wantOrphansToStop(t, e2e.Command(t, "", "run", program, "--", "kill-first"), 2)
	})
	t.Run("one process is recorded", func(t *testing.T) {
		trace, r := e2e.Record(t, "", "--policy", "random", program, "--", "alone")
		if r.Stdout != "count 600 moved false\n" || strings.Contains(r.Stderr, "warning") {
			t.Fatal(r)
		}
		e2e.MustReplay(t, trace, r)
	})
	t.Run("more are refused", func(t *testing.T) {
		trace, r := e2e.Record(t, "", program, "--", "crowd")
		if r.Status != 1 || !strings.Contains(r.Stderr, "cannot record a group of 3 processes") {
			t.Fatal(r)
		}
		e2e.MustReplay(t, trace, r)
	})
}
