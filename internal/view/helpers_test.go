package view

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/e2e"
	"github.com/btdbg/btdbg/internal/launch"
)

func TestMain(m *testing.M) { e2e.Main(m) }

// once runs btdbg in a folder of testdata, with "-o" and a path after the command.
func once(t testing.TB, name, folder, command string, args ...string) (path string, r e2e.Result) {
	t.Helper()
	return e2e.Once(t, name, e2e.Root("testdata", folder), command, args...)
}

func sights(t testing.TB, flags ...string) string {
	t.Helper()
	binary, _ := once(t, "sights"+strings.Join(flags, ""), "programs", "build", append(flags, "./sights")...)
	return binary
}

// sight returns a trace of one of the programs in testdata/programs/sights.
func sight(t testing.TB, args ...string) (trace string, recorded e2e.Result) {
	t.Helper()
	return once(t, strings.Join(args, "-")+".btr", "programs", "record", append([]string{"--time", "virtual", "--seed", "1", sights(t), "--"}, args...)...)
}

func httpself(t testing.TB) (trace string, recorded e2e.Result) {
	t.Helper()
	return once(t, "httpself.btr", "cases", "record", "./replay/httpself")
}

func philosophers(t testing.TB) string { return minimised(t, "philosophers") }

// minimised returns the trace that explore saves for a program of testdata/cases/bugs.
func minimised(t testing.TB, name string) string {
	t.Helper()
	path := e2e.SharedPath(name + ".json")
	_, r := once(t, name, "cases", "explore", "--seed", "1", "--runs", "20000", "--report", path, "./bugs/"+name)
	var report struct{ Failures []struct{ Trace string } }
	if err := json.Unmarshal(readFile(t, path), &report); err != nil || len(report.Failures) == 0 {
		t.Fatalf("explore found no deadlock (%v): %v", err, r)
	}
	return report.Failures[0].Trace
}

const secret = "c2VjcmV0-not-for-the-page"

// markup returns a trace of a program with markup in its output, source and
// panic, and the secret in its environment, its arguments and its input.
func markup(t *testing.T) string {
	t.Helper()
	trace := filepath.Join(t.TempDir(), "it's <b>.btr")
	command := e2e.Command(t, "", "record", "-o", trace, sights(t), "--", "markup", secret)
	command.Env, command.Stdin = append(os.Environ(), "SIGHTS_SECRET="+secret), strings.NewReader(secret)
	if r := e2e.Start(t, command)(); !strings.HasPrefix(r.Stdout, fmt.Sprintln(2*len(secret))) {
		t.Fatalf("the program did not see the secrets: %v", r)
	}
	return trace
}

// libraryDeadlock returns a trace that has no executable.
func libraryDeadlock(t *testing.T) string {
	t.Helper()
	trace, err := os.Create(filepath.Join(t.TempDir(), "library.btr"))
	assert.NoError(t, err)
	defer trace.Close()
	err = bthreads.Run(func(k *bthreads.Kernel) {
		a, b := k.NewMutex("<i>a</i>"), k.NewMutex("b\x1b[2J")
		a.Lock()
		bthreads.Spawn(k, func() int { b.Lock(); a.Lock(); return 0 }, bthreads.Name("</script>\x1b[31m"))
		k.Yield()
		b.Lock()
	}, bthreads.Record(trace))
	if err == nil {
		t.Fatal("the threads did not deadlock")
	}
	return trace.Name()
}

func readFile(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	assert.NoError(t, err)
	return data
}

func openTrace(t testing.TB, path string) *launch.Trace {
	t.Helper()
	trace, err := launch.OpenTrace(path)
	assert.NoError(t, err)
	t.Cleanup(trace.Close)
	return trace
}

func timelineOf(t testing.TB, path string, o Options) *Timeline {
	t.Helper()
	timeline, err := Gather(openTrace(t, path), o)
	assert.NoError(t, err)
	return timeline
}

func whole(t testing.TB, path string) *Timeline {
	t.Helper()
	return timelineOf(t, path, Options{Ticks: Whole})
}

// viewed runs btdbg view, and returns the file that it wrote.
func viewed(t testing.TB, trace, name string, flags ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if r := e2e.Run(t, "", append([]string{"view", "-o", path, trace}, flags...)...); r.Status != 0 || r.Stdout != "" {
		t.Fatalf("btdbg view: %v", r)
	}
	return path
}

// told returns each step as "THREAD: SENTENCE".
func (t *Timeline) told() (lines []string) {
	for i := range t.steps {
		lines = append(lines, fmt.Sprint(t.lanes[t.steps[i].lane].ID, ": ", t.sentence(&t.steps[i])))
	}
	return lines
}

// stepTold returns the first step that is told so.
func stepTold(t testing.TB, timeline *Timeline, line string) *step {
	t.Helper()
	i := slices.Index(timeline.told(), line)
	if i < 0 {
		t.Fatalf("no step is %q in\n%s", line, strings.Join(timeline.told(), "\n"))
	}
	return &timeline.steps[i]
}
