package bthreads_test

import (
	"fmt"
	"os/exec"
	"testing"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/e2e"
)

const hostedOutput = `preempted, and bthreads: the thread was cancelled
preempted, and bthreads: the thread was cancelled
by priority: 3 2 1
script: <nil>
found: true goroutines: 1
one numbering: true true
served /a served /b
offloaded
user defined signal 1
`

func TestBuiltByBtdbg(t *testing.T) {
	t.Parallel()
	binary := e2e.Build(t, e2e.Root(), "./bthreads/testdata/hosted")
	for seed, policy := range []string{"round-robin", "random", "random"} {
		trace, recorded := e2e.Record(t, "", "--policy", policy, "--seed", fmt.Sprint(seed), binary)
		if recorded.Stdout != hostedOutput || recorded.Status != 0 {
			t.Fatalf("under %s with seed %d: %v", policy, seed, recorded)
		}
		assert.Contains(t, recorded.Stderr, "give btdbg --time virtual")
		e2e.MustReplay(t, trace, recorded)
	}

	report := []string{"2 threads wait for each other", "(left)", "holds A", "wants B", "main.go:"}
	trace, stuck := e2e.Record(t, "", binary, "--", "deadlock")
	assert.Equal(t, stuck.Status, 2)
	assert.Contains(t, stuck.Stderr, report...)
	assert.Contains(t, e2e.MustReplay(t, trace, stuck).Stderr, report...)

	// Run directly, the binary has no kernel but the one that Run makes.
	assert.Contains(t, e2e.Start(t, exec.Command(binary, "deadlock"))().Stderr, report...)
}
