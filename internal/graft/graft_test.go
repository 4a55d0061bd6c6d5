package graft

import (
	"bytes"
	"go/version"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

func localGo(t *testing.T) Go {
	out, err := exec.Command("go", "env", "GOROOT", "GOVERSION").Output()
	if err != nil {
		t.Fatal(err)
	}
	root, release, _ := strings.Cut(strings.TrimSpace(string(out)), "\n")
	minor, err := strconv.Atoi(strings.TrimPrefix(version.Lang(release), "go1."))
	if err != nil {
		t.Fatal(err)
	}
	return Go{root, release, minor}
}

func TestEditsKeepLineNumbersAndSayWhy(t *testing.T) {
	g, edits := localGo(t), allEdits()
	edited := &tree{goroot: g.Root, files: map[string][]byte{}}
	if err := edited.edit(edits, g.Minor); err != nil {
		t.Fatal(err)
	}
	delete(edited.files, "sync/atomic/btdbg.go")
	for name, source := range edited.files {
		original, err := os.ReadFile(filepath.Join(g.Root, "src", name))
		if err != nil || bytes.Count(source, []byte("\n")) != bytes.Count(original, []byte("\n")) {
			t.Errorf("%s has lost or gained lines (%v)", name, err)
		}
	}
	for i := range edits {
		if edits[i].why == "" {
			t.Errorf("the edit of %v gives no reason", &edits[i])
		}
	}
}

func TestMissingAnchorIsNamedAndLeavesNothing(t *testing.T) {
	root, cache := t.TempDir(), t.TempDir()
	if err := os.MkdirAll(filepath.Join(root, "src/runtime"), 0o777); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(root, "src/runtime/proc.go"), []byte("package runtime\n\nfunc schedinit() {}\n"), 0o666); err != nil {
		t.Fatal(err)
	}
	_, err := Root(Go{root, "go1.26.99", 26}, cache, func() {})
	left, _ := os.ReadDir(cache)
	if err == nil || len(left) > 0 || !strings.Contains(err.Error(), "go1.26.99") ||
		!strings.Contains(err.Error(), "ready in runtime/proc.go") || strings.Contains(err.Error(), "schedinit") {
		t.Fatalf("got %v, and the files %v", err, left)
	}
}

// Go reads a package with a link in its folder anew for every command.
func TestChangedPackagesHoldNoLinks(t *testing.T) {
	root, err := Root(localGo(t), t.TempDir(), func() {})
	if err != nil {
		t.Fatal(err)
	}
	for _, pkg := range []string{"runtime", "runtime/debug", "os", "sync", "syscall", "time", "time/tzdata"} {
		entries, err := os.ReadDir(filepath.Join(root, "src", pkg))
		if err != nil || len(entries) == 0 {
			t.Errorf("package %s is missing (%v)", pkg, err)
		}
		for _, entry := range entries {
			if entry.Type()&os.ModeSymlink != 0 {
				t.Errorf("%s/%s is a link", pkg, entry.Name())
			}
		}
	}
}
