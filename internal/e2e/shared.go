package e2e

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// shared holds what is made once for all the tests of a package.
var shared struct {
	folder string
	made   sync.Map // from a name to a func() Result
}

// Main is the TestMain of a package that uses [SharedPath], [Once] or [Program].
func Main(m *testing.M) {
	var err error
	if shared.folder, err = os.MkdirTemp("", "btdbg-test-"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(shared.folder)
	m.Run()
}

// SharedPath names a file that lasts until all the tests have ended.
func SharedPath(name string) string { return filepath.Join(shared.folder, name) }

// Once runs a command of btdbg's in dir, with "-o" and the shared path of name,
// the first time that name is asked for.
func Once(t testing.TB, name, dir, command string, args ...string) (path string, r Result) {
	t.Helper()
	path = SharedPath(name)
	run, _ := shared.made.LoadOrStore(name, sync.OnceValue(func() Result {
		return Run(t, dir, append([]string{command, "-o", path}, args...)...)
	}))
	r = run.(func() Result)()
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("btdbg %s made no %s: %v", command, name, r)
	}
	return path, r
}

// Program builds the package in dir, once for each set of flags.
func Program(t testing.TB, dir string, flags ...string) string {
	t.Helper()
	sum := sha256.Sum256([]byte(dir + strings.Join(flags, " ")))
	binary, _ := Once(t, fmt.Sprintf("%s-%x", filepath.Base(dir), sum[:4]), dir, "build", append([]string{"."}, flags...)...)
	return binary
}
