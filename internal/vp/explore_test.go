//go:build !btdbg

package vp_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/e2e"
)

// report is the part of btdbg's report that these tests read.
type report struct {
	Runs     int
	Failures []struct{ Test, Kind string }
}

// explore runs btdbg test on this package in the module at root.
func explore(t *testing.T, root, tests, runs string) (report, e2e.Result) {
	t.Helper()
	out := t.TempDir()
	file := filepath.Join(out, "report.json")
	result := e2e.Run(t, root, "test", "--seed", "1", "--runs", runs, "-o", out, "--report", file, "-run", tests, "./internal/vp")
	var r report
	if text, err := os.ReadFile(file); err != nil || json.Unmarshal(text, &r) != nil {
		t.Fatalf("no report: %v", result)
	}
	return r, result
}

func TestExplorationFindsNoFaultInTheQueues(t *testing.T) {
	r, result := explore(t, e2e.Root(), "RunsEachItemOnce|NoWakeUpIsLost", "300")
	if result.Status != 0 || r.Runs < 300 {
		t.Errorf("after %d runs: %v", r.Runs, result)
	}
}

func TestExplorationFindsPlantedBugs(t *testing.T) {
	for _, bug := range []struct{ name, file, right, wrong, test, kind string }{
		{
			"a claim that is not atomic", "work.go",
			"if w.Word.CompareAndSwap(word, word^(Offered|Started)) {", "if w.Word.Store(word ^ (Offered | Started)); true {",
			"TestLocalRunsEachItemOnce", "test",
		},
		{
			"a push that is not atomic", "central.go",
			"if tail.next.CompareAndSwap(nil, added) {", "if tail.next.Load() == nil {\ntail.next.Store(added)",
			"TestCentralRunsEachItemOnceAndInOrder", "test",
		},
		{
			"no look for work after parking", "processor.go",
			"\tm.recount(-1)\n\tm.mu.Unlock()\n", "\tm.recount(-1)\n\tm.mu.Unlock()\nif OnKernel {\nreturn true\n}\n",
			"TestNoWakeUpIsLost", "deadlock",
		},
	} {
		t.Run(bug.name, func(t *testing.T) {
			r, result := explore(t, plant(t, bug.file, bug.right, bug.wrong), "^"+bug.test+"$", "5000")
			if result.Status != 1 || len(r.Failures) != 1 || r.Failures[0].Test != bug.test || r.Failures[0].Kind != bug.kind {
				t.Errorf("want a failure of kind %s, got %+v: %v", bug.kind, r.Failures, result)
			}
			t.Logf("found in %d runs", r.Runs)
		})
	}
}

// plant returns a module that holds a copy of this package, with one change.
func plant(t *testing.T, file, right, wrong string) (root string) {
	t.Helper()
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	root = t.TempDir()
	dir := filepath.Join(root, "internal", "vp")
	check(os.CopyFS(dir, os.DirFS(".")))
	check(os.Remove(filepath.Join(dir, "explore_test.go")))
	check(os.Remove(filepath.Join(dir, "replay_test.go")))
	for _, name := range []string{"go.mod", "go.sum"} {
		text, err := os.ReadFile(e2e.Root(name))
		check(err)
		check(os.WriteFile(filepath.Join(root, name), text, 0o600))
	}
	source, err := os.ReadFile(file)
	check(err)
	if strings.Count(string(source), right) != 1 {
		t.Fatalf("%s does not have exactly one %q", file, right)
	}
	check(os.WriteFile(filepath.Join(dir, file), []byte(strings.Replace(string(source), right, wrong, 1)), 0o600))
	return root
}
