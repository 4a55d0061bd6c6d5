// Package awkward has tests that pass under go test, and would fail if they were
// simply run again and again, each alone, in a build that is not optimised.
package awkward

import (
	"os"
	"path/filepath"
	"sync"
	"testing"
)

var registered, prepared bool

func TestOnlyOnce(t *testing.T) {
	var wg sync.WaitGroup
	wg.Go(func() {
		if registered {
			t.Error("registered twice")
		}
		registered = true
	})
	wg.Wait()
}

func TestPrepare(*testing.T) { prepared = true }

func TestNeedsAnEarlierTest(t *testing.T) {
	if !prepared {
		t.Fatal("not prepared")
	}
}

func TestLeavesAFile(t *testing.T) {
	folder := os.Getenv("AWKWARD_FOLDER")
	if folder == "" {
		t.Skip("AWKWARD_FOLDER is not set")
	}
	if err := os.Mkdir(filepath.Join(folder, "made"), 0o777); err != nil {
		t.Fatal(err)
	}
}

type pair struct{ a, b int }

func newPair() *pair { return &pair{1, 2} }

func TestNeedsInlining(t *testing.T) {
	if n := testing.AllocsPerRun(10, func() { _ = newPair().a }); n != 0 {
		t.Fatal(n, "allocations")
	}
}
