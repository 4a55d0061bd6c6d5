package image_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/e2e"
	"github.com/btdbg/btdbg/internal/image"
)

var trips = flag.Int("trips", 400, "round trips for each kind of build")

// travel runs both halves of the program hops, each under the given btdbg command.
func travel(t *testing.T, program string, trips int, env []string, command func(half string) []string) (home, away e2e.Result) {
	t.Helper()
	const travellers = 4
	var waits []func() e2e.Result
	there, back := pipe(t), pipe(t)
	for _, half := range []struct {
		args    []string
		in, out *os.File
	}{
		{[]string{"home", fmt.Sprint(travellers), fmt.Sprint(trips)}, back[0], there[1]},
		{[]string{"away"}, there[0], back[1]},
	} {
		c := e2e.Command(t, "", append(append(command(half.args[0]), program, "--"), half.args...)...)
		c.Stdin, c.Stdout, c.Env = half.in, half.out, append(os.Environ(), env...)
		waits = append(waits, e2e.Start(t, c))
		half.in.Close()
		half.out.Close()
	}
	home, away = waits[0](), waits[1]()
	// Three defers at each of 50 levels run once, where the thread ends.
	if home.Status != 0 || away.Status != 0 || !strings.Contains(home.Stderr, "deferred calls: 600\n") || !strings.Contains(away.Stderr, "deferred calls: 0\n") {
		t.Fatalf("=== home: %v=== away: %v", home, away)
	}
	return home, away
}

func pipe(t *testing.T) [2]*os.File {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	return [2]*os.File{r, w}
}

var refusals = map[string]string{
	"plain": "packed", "segment in a group": "packed", "unshared": "packed", "leftover type": "packed",

	"unbuffered channel": "a channel", "buffered channel": "a channel", "channel of pointers": "a channel",
	"timer": "a timer", "context": "cannot move", "file": "an open file", "listener": "or connection",
	"mapping": "mapped memory", "segment between nodes": "shared memory",
	"small handle": "unique.Handle", "handle": "unique.Handle", "weak": "a weak pointer", "finalizer": "a finalizer",
	"iterator": "iter.Pull", "in an iterator": "iter.Pull", "condition": "sync.Cond",
	"made type": "reflection", "made value": "reflection", "asserted value": "reflection", "large": "the limit is 65536 bytes",
	"shared with a global": "a global reaches too", "shared with a thread": "thread 2 reaches too",
	"mutex": "holds a lock", "locked": "locked to a thread", "panicking": "panicking", "no floor": "no thread that can move",
}

func TestMoving(t *testing.T) {
	for name, flags := range map[string][]string{"unoptimised": nil, "optimised": {"--fast"}} {
		t.Run(name, func(t *testing.T) {
			program := e2e.Build(t, e2e.Root(), append(flags, "./internal/image/testdata/hops")...)
			run := func(string) []string { return []string{"run", "--policy", "random"} }

			t.Run("busy collector", func(t *testing.T) {
				travel(t, program, *trips, []string{"GOGC=1", "GODEBUG=clobberfree=1"}, run)
			})
			t.Run("checked collector", func(t *testing.T) {
				travel(t, program, *trips/10, []string{"GOGC=1", "GODEBUG=clobberfree=1,gccheckmark=1"}, run)
			})
			t.Run("replay", func(t *testing.T) {
				dir := t.TempDir()
				travel(t, program, 40, nil, func(half string) []string { return []string{"record", "-o", filepath.Join(dir, half)} })
				for half, want := range map[string]string{"home": "deferred calls: 600\n", "away": "deferred calls: 0\n"} {
					// The images are in standard output, and a byte that differs would be warned of.
					r := e2e.Run(t, "", "replay", filepath.Join(dir, half))
					if r.Status != 0 || !strings.Contains(r.Stderr, want) || strings.Contains(r.Stderr, "warning") {
						t.Errorf("%s: status %d\n%s", half, r.Status, r.Stderr)
					}
				}
			})
			t.Run("refusals", func(t *testing.T) {
				trace, r := e2e.Record(t, "", program, "--", "refusals")
				got := map[string]string{}
				for line := range strings.Lines(r.Stdout) {
					name, result, _ := strings.Cut(line, ": ")
					got[name] = result
				}
				for name, want := range refusals {
					if !strings.Contains(got[name], want) {
						t.Errorf("%s: got %q, want %q in it\n%s", name, got[name], want, r.Stderr)
					}
				}
				e2e.MustReplay(t, trace, r)
			})
			t.Run("damage", func(t *testing.T) {
				if r := e2e.Run(t, "", "run", program, "--", "damage"); r.Stdout != "good: <nil>\ndamaged and accepted: 0\nother build: true\n" {
					t.Error(r)
				}
			})
		})
	}
}

func TestPlainBuildRefuses(t *testing.T) {
	var packed error
	left := image.Host(func() { packed = image.Pack(&image.Options{}, nil, nil) })
	_, unpacked := image.Unpack(&image.Options{}, nil)
	if left || !errors.Is(packed, image.ErrNotBuilt) || !errors.Is(unpacked, image.ErrNotBuilt) {
		t.Errorf("left: %t, Pack: %v, Unpack: %v", left, packed, unpacked)
	}
}
