package explore_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/corpus"
	"github.com/btdbg/btdbg/internal/e2e"
)

func TestSoundTestsPass(t *testing.T) {
	s := search(t, 0, e2e.Root("testdata/corpus"), "test", "--runs=6", "-v", "./sound", "./notests")
	assert.ContainsWords(t, s.Stdout, "? corpus/notests [no test files]", "ok corpus/sound", "16 tests: tried 102 schedules",
		"--- PASS: TestParallelSubtests/c", "--- PASS: Example", "--- PASS: FuzzUpper/seed#0", "the parallel tests together: tried 6")
	if strings.Contains(s.Stdout, "note:") || strings.Contains(s.Stdout+s.Stderr, "\x1b") {
		t.Fatal(s.Result)
	}
}

func TestSpinnersEndUnderEveryPolicy(t *testing.T) {
	for _, policy := range []string{"round-robin", "fifo", "random", "pct", "pos", "surw", "dfs"} {
		s := search(t, 0, "", "test", "--runs=4", "-run=Spin", "--policy", policy, binary(t, "corpus/sound", "--test"))
		if s.Runs < 3 || s.Exhausted {
			t.Errorf("%s: %v", policy, s.Result)
		}
	}
}

func TestAwkwardTestsAreNoFailures(t *testing.T) {
	t.Setenv("AWKWARD_FOLDER", t.TempDir())
	s := search(t, 0, e2e.Root("testdata/corpus"), "test", "--runs=28", "./awkward")
	assert.ContainsWords(t, s.Stdout, "TestOnlyOnce: it fails after earlier runs in the same process",
		"TestNeedsAnEarlierTest: it fails alone", "TestLeavesAFile: set aside", "file exists",
		"TestNeedsInlining: set aside, since it passes under go test", "2 set aside")
	if len(s.SetAside) != 2 {
		t.Fatalf("%+v", s.Report)
	}
}

// module makes one from names and texts.
func module(t *testing.T, namesAndTexts ...string) string {
	t.Helper()
	dir := t.TempDir()
	for files := append(namesAndTexts, "go.mod", "module m\ngo 1.26\n"); len(files) > 0; files = files[2:] {
		path := filepath.Join(dir, files[0])
		assert.NoError(t, os.MkdirAll(filepath.Dir(path), 0o777))
		assert.NoError(t, os.WriteFile(path, []byte(files[1]), 0o666))
	}
	return dir
}

func TestJSONTellsOfEveryTestOnce(t *testing.T) {
	dir := module(t, "broken/b_test.go", "package broken\nvar _ int = missing\n", "empty/e.go", "package empty\n", "mixed/m_test.go", `package mixed
import ("testing"; "time")
func TestPasses(t *testing.T) { t.Run("sub", func(t *testing.T) { t.Log("logged") }) }
func TestSkips(t *testing.T) { t.Skip() }
func TestAlwaysFails(t *testing.T) { time.Sleep(time.Hour); t.Error("wrong") }
func TestHangs(t *testing.T) { t.Run("sub", func(t *testing.T) { t.TempDir(); select {} }) }
`)
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	s := search(t, 125, dir, "test", "-json", "./...")
	ends, output := map[string]string{}, map[string]string{}
	for decoder := json.NewDecoder(strings.NewReader(s.Stdout)); decoder.More(); {
		var e struct{ Action, Package, ImportPath, Test, Output string }
		assert.NoError(t, decoder.Decode(&e))
		name := strings.TrimSpace(e.Package + e.ImportPath + " " + e.Test)
		if output[name] += e.Output; e.Action == "pass" || e.Action == "fail" || e.Action == "skip" {
			ends[name] += e.Action
		}
	}
	for name, want := range map[string]string{
		"m/broken": "fail", "m/empty": "skip", "m/mixed": "fail", "m/mixed TestPasses": "pass", "m/mixed TestPasses/sub": "pass",
		"m/mixed TestSkips": "skip", "m/mixed TestAlwaysFails": "fail", "m/mixed TestHangs": "fail", "m/mixed TestHangs/sub": "fail",
	} {
		if ends[name] != want {
			t.Errorf("%s ended with %q, want %s", name, ends[name], want)
		}
	}
	assert.Equal(t, s.Stderr, "")
	assert.ContainsWords(t, output["m/mixed"], "policy portfolio, seed")
	assert.ContainsWords(t, output["m/broken"], "undefined: missing")
	assert.ContainsWords(t, output["m/mixed TestPasses/sub"], "logged")
	assert.ContainsWords(t, output["m/mixed TestHangs"], "deadlock", "It needs no preemption", "btdbg debug")
	if left, _ := os.ReadDir(scratch); len(left) > 0 {
		t.Errorf("%v was left in TMPDIR", left)
	}
}

func TestInterruptKeepsWhatWasFound(t *testing.T) {
	dir := t.TempDir()
	command := e2e.Command(t, dir, "test", "--budget=1h", "--report=report.json", "-run=CloseTwice", bugs(t))
	r, w, err := os.Pipe()
	assert.NoError(t, err)
	defer r.Close()
	command.Stdout = w
	wait := e2e.Start(t, command)
	w.Close()
	_, err = bufio.NewReader(r).ReadString('\n')
	assert.NoError(t, err)
	assert.NoError(t, command.Process.Signal(os.Interrupt))
	_, _ = io.Copy(io.Discard, r)
	result := wait()
	report, err := corpus.ReadReport(filepath.Join(dir, "report.json"))
	if assert.NoError(t, err); result.Status != 1 || !report.Interrupted || len(report.Failures) != 1 {
		t.Fatalf("%+v\n%v", report, result)
	}
	assert.ContainsWords(t, e2e.Run(t, dir, "replay", report.Failures[0].Trace).Stderr, "close of closed channel")
}

func TestBadFlagsAreRefused(t *testing.T) {
	for flags, said := range map[string]string{
		"--runs=0": "--runs must be", "--shard=3/2": "--shard must be", "--shard=x": "--shard must be", "-j=0": "-j must be",
		"--budget=-1s": "--budget must be", "--max-preemptions=1": "need --policy dfs", "-run=(": "no pattern",
		"--policy=dfs --shard=1/2": "--shard splits seeds", "--report=/nowhere/r.json": "cannot write the report", "-bench=.": "unknown flag",
	} {
		r := e2e.Run(t, "", append([]string{"test"}, strings.Fields(flags)...)...)
		if assert.ContainsWords(t, r.Stderr, said); r.Status != 125 {
			t.Errorf("%s: %v", flags, r)
		}
	}
}

// BenchmarkSchedules reports how many schedules of a two-thread test one process at
// a time tries, with all of btdbg's own work, while its binary could be started once.
func BenchmarkSchedules(b *testing.B) {
	const schedules, starts, test = 5000, 100, "^TestCloseTwiceFixed$"
	path := bugs(b)
	var searching, starting time.Duration
	for b.Loop() {
		began := time.Now()
		if s := search(b, 0, "", "test", "-j=1", fmt.Sprint("--runs=", schedules), "-run="+test, path); s.Runs != schedules {
			b.Fatal(s.Result)
		}
		searching, began = searching+time.Since(began), time.Now()
		for range starts {
			assert.NoError(b, exec.Command(path, "-test.run="+test).Run())
		}
		starting += time.Since(began)
	}
	b.ReportMetric(float64(b.N*schedules)/searching.Seconds(), "schedules/s")
	b.ReportMetric(float64(b.N*starts)/starting.Seconds(), "starts/s")
	b.ReportMetric(starting.Seconds()/starts/(searching.Seconds()/schedules), "ratio")
}
