package explore_test

import (
	"path/filepath"
	"slices"
	"testing"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/corpus"
	"github.com/btdbg/btdbg/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

// binary builds a folder of testdata, once for all tests.
func binary(t testing.TB, folder string, flags ...string) string {
	t.Helper()
	return e2e.Program(t, e2e.Root("testdata", folder), flags...)
}

func bugs(t testing.TB) string { return binary(t, "corpus/bugs", "--test") }

// searched is what btdbg test or btdbg explore said, in both ways.
type searched struct {
	e2e.Result
	corpus.Report
}

// search uses seed 1 unless it is given another, and wants a status.
func search(t testing.TB, status int, dir, verb string, args ...string) searched {
	t.Helper()
	out := t.TempDir()
	path := filepath.Join(out, "report.json")
	r := e2e.Run(t, dir, slices.Concat([]string{verb, "--seed=1", "--report", path, "-o", out}, args)...)
	if r.Status != status {
		t.Fatalf("want status %d, got %v", status, r)
	}
	report, err := corpus.ReadReport(path)
	assert.NoError(t, err)
	return searched{r, report}
}
