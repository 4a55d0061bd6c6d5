package main

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/e2e"
)

func TestAnyNumberOfNodesGivesOneResultAndEachReplays(t *testing.T) {
	program, size := e2e.Build(t, ".", "."), []string{"--", "-particles", "20", "-steps", "100"}
	alone := e2e.Run(t, "", append([]string{"run", "--nodes", "1", program}, size...)...)
	visits := 0
	for _, match := range regexp.MustCompile(`(\d+) visits`).FindAllStringSubmatch(alone.Stdout, -1) {
		n, _ := strconv.Atoi(match[1])
		visits += n
	}
	if alone.Status != 0 || visits != 20*100 {
		t.Fatalf("%d visits: %v", visits, alone)
	}
	for _, nodes := range []int{3, 4} {
		traces := filepath.Join(t.TempDir(), "traces")
		r := e2e.Run(t, "", append([]string{"record", "--nodes", fmt.Sprint(nodes), "-o", traces, program}, size...)...)
		if r.Status != 0 || r.Stdout != alone.Stdout || !regexp.MustCompile(`migrations: \d{3}`).MatchString(r.Stderr) {
			t.Fatalf("on %d nodes: %v--- on one\n%s", nodes, r, alone.Stdout)
		}
		// Only node 0 prints.
		for node, want := 0, r; node < nodes; node, want = node+1, (e2e.Result{}) {
			if r := e2e.MustReplay(t, filepath.Join(traces, fmt.Sprint("node", node, ".btr")), want); strings.Contains(r.Stderr, "warning") {
				t.Errorf("node %d of %d: %v", node, nodes, r)
			}
		}
	}
}
