// Package e2e runs the built btdbg command for tests, as a user would.
package e2e

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/btdbg/btdbg/internal/build"
)

// Root returns the folder of btdbg's module, joined with elements.
func Root(elements ...string) string {
	_, here, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(here), "..", ".."}, elements...)...)
}

// built keeps the command in the cache, where the test binaries of all packages
// share it and go skips the link if it is current.
var built = sync.OnceValues(func() (string, error) {
	sum := sha256.Sum256([]byte(Root() + runtime.Version()))
	dir := filepath.Join(build.CacheDir(), "bin", fmt.Sprintf("e2e-%x", sum[:8]))
	unlock, err := build.LockFolder(dir)
	if err != nil {
		return "", err
	}
	defer unlock()
	command := exec.Command("go", "build", "-o", filepath.Join(dir, "btdbg"), "./cmd/btdbg")
	command.Dir = Root()
	if out, err := command.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	// Reading the sources tells go's test cache that the result depends on them.
	for _, folder := range []string{"cmd", "internal", "reactor", "replay", "bthreads"} {
		_ = filepath.Walk(Root(folder), func(string, os.FileInfo, error) error { return nil })
	}
	return filepath.Join(dir, "btdbg"), nil
})

// Btdbg returns the path of the command, which it builds once.
func Btdbg(t testing.TB) string {
	t.Helper()
	path, err := built()
	if err != nil {
		t.Fatalf("cannot build btdbg: %v", err)
	}
	return path
}

// Result is what a command did. A death by signal n has the status 128+n.
type Result struct {
	Stdout, Stderr string
	Status         int
}

func (r Result) String() string {
	return fmt.Sprintf("status %d\n--- stdout\n%s--- stderr\n%s", r.Status, r.Stdout, r.Stderr)
}

// limit only ends a hang. It leaves room for a first build on a busy machine.
const limit = 8 * time.Minute

// Command returns btdbg with arguments, to run in dir, or in a new folder if dir
// is "". It is killed when the test ends.
func Command(t testing.TB, dir string, args ...string) *exec.Cmd {
	t.Helper()
	path := Btdbg(t)
	if dir == "" {
		dir = t.TempDir()
	}
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	t.Cleanup(cancel)
	command := exec.CommandContext(ctx, path, args...)
	command.Dir, command.WaitDelay = dir, 10*time.Second
	return command
}

// Start starts a command, and returns the function that waits for it. An output
// that the caller has set is left alone.
func Start(t testing.TB, command *exec.Cmd) (wait func() Result) {
	t.Helper()
	var stdout, stderr bytes.Buffer
	if command.Stdout == nil {
		command.Stdout = &stdout
	}
	if command.Stderr == nil {
		command.Stderr = &stderr
	}
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	return func() Result {
		t.Helper()
		err := command.Wait()
		if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
			t.Fatalf("%s: %v\n%s", strings.Join(command.Args, " "), err, &stderr)
		}
		r := Result{stdout.String(), stderr.String(), command.ProcessState.ExitCode()}
		if status := command.ProcessState.Sys().(syscall.WaitStatus); status.Signaled() {
			r.Status = 128 + int(status.Signal())
		}
		return r
	}
}

// Run runs btdbg to its end, as [Command] sets it up.
func Run(t testing.TB, dir string, args ...string) Result {
	t.Helper()
	return Start(t, Command(t, dir, args...))()
}

// Build runs btdbg build in dir, with flags and a target, and returns the binary.
func Build(t testing.TB, dir string, args ...string) string {
	t.Helper()
	binary := filepath.Join(t.TempDir(), "program")
	if r := Run(t, dir, append([]string{"build", "-o", binary}, args...)...); r.Status != 0 {
		t.Fatalf("btdbg build %s: %v", strings.Join(args, " "), r)
	}
	return binary
}

// Record runs btdbg record in dir, and returns the trace and what the run did.
func Record(t testing.TB, dir string, args ...string) (trace string, r Result) {
	t.Helper()
	trace = filepath.Join(t.TempDir(), "run.btr")
	return trace, Run(t, dir, append([]string{"record", "-o", trace}, args...)...)
}

// MustReplay replays a trace in an empty folder, and fails the test unless the
// standard output and status are those of the recording.
func MustReplay(t testing.TB, trace string, recorded Result) Result {
	t.Helper()
	r := Run(t, "", "replay", trace)
	if r.Stdout != recorded.Stdout || r.Status != recorded.Status {
		t.Fatalf("the replay differs from its recording\n=== recording: %v=== replay: %v", recorded, r)
	}
	return r
}
