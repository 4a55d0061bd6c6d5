package e2e_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/e2e"
)

var settings = [][]string{
	{"--policy=round-robin"},
	{"--policy=random"},
	{"--policy=random", "--time=virtual"},
}

func TestCasesReplayAndRecordingsDiffer(t *testing.T) {
	for _, name := range []string{"interleave", "httpself", "duringinit", "pointerkeys", "spin", "children", "collector"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			outputs := map[string]bool{}
			for _, flags := range append(settings, []string{"--policy=fifo"}) {
				if name == "collector" && len(flags) > 1 {
					continue // in virtual time its finalizers wait their turn, which takes seconds
				}
				trace, r := e2e.Record(t, "", append(flags, program(t, "cases/replay/"+name))...)
				expect(t, r, 0)
				e2e.MustReplay(t, trace, r)
				outputs[r.Stdout] = true
			}
			if len(outputs) < 2 {
				t.Errorf("every recording printed the same: %v", outputs)
			}
		})
	}
}

// Each program prints something that differs from run to run, and then a last
// line that does not. Plain Go says that the last line is right.
var zooResults = map[string]string{
	"lockosthread": "ok",
	"pull":         "sum 435",
	"cleanups":     "sum 600",
	"finalizers":   "ran true true true 0",
	"weak":         "kept true true",
	"unique":       "same true",
	"syncmap":      "entries 240",
	"pool":         "emptied true",
	"mapgrowth":    "wrong 0",
	"statistics":   "goroutines 3 procs 3",
	"memorylimit":  "limit 33554432 15 true",
	"linkname":     "ok",
	"selects":      "fair true",
	"timers":       "waited true true",
	"rawatomic":    "ok",
	"folders":      "link a true <nil>",
	"locks":        "released true true",
	"blocking":     "read 300000",
	"fifo":         "read through",
	"zerocopy":     "spliced offset 7",
	"mapped":       "saw FIRST later 73 0 0 <nil>",
	"identity":     "same true",
	"terminal":     "read typed 80",
	"copies":       "shown",
	"logs":         "logged",
	"stackbuffer":  "depth 3000",
	"udp":          "read data true <nil>",
	"unixsocket":   "read contents",
	"deadlines":    "errors true true",
	"bulk":         "read 16777216",
	"http2":        "spoke HTTP/2.0",
	"dns":          "resolved 127.7.0.0",
	"child":        "child SHOUT exit status 5",
	"signals":      "got [user defined signal 2 terminated] true",
}

func lastLine(text string) string {
	text = strings.TrimSpace(text)
	return text[strings.LastIndex(text, "\n")+1:]
}

func TestZooBehavesAsPlainGoAndReplays(t *testing.T) {
	for name, want := range zooResults {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			run := func(command *exec.Cmd) e2e.Result {
				command.Dir = t.TempDir()
				if name == "memorylimit" {
					command.Env = append(os.Environ(), "GOMEMLIMIT=32MiB", "GOGC=off")
				}
				r := e2e.Start(t, command)()
				if r.Status != 0 || lastLine(r.Stdout) != want || strings.Contains(r.Stderr, "warning") {
					t.Fatalf("%v: want the last line %q and no warning, got %v", command.Args[1:], want, r)
				}
				return r
			}
			run(exec.Command(zoo(t), name))
			for _, flags := range settings {
				trace := filepath.Join(t.TempDir(), "run.btr")
				r := run(e2e.Command(t, "", append(append([]string{"record", "-o", trace}, flags...), zoo(t), "--", name)...))
				empty := t.TempDir()
				again := e2e.Run(t, empty, "replay", trace)
				// The first line is record's own. The rest is the program's, and repeats.
				_, r.Stderr, _ = strings.Cut(r.Stderr, "\n")
				if made, _ := os.ReadDir(empty); again != r || len(made) > 0 {
					t.Fatalf("%v: the replay differs, or made the files %v\n=== recording: %v=== replay: %v", flags, made, r, again)
				}
			}
		})
	}
}

func TestReplayCollectsASmallHeapLessOften(t *testing.T) {
	t.Parallel()
	dir := write(t, t.TempDir(), "go.mod", module, "main.go",
		"package main\n\nvar kept []byte\n\nfunc main() {\n\tfor range 200_000 {\n\t\tkept = make([]byte, 1024)\n\t}\n}\n")
	recorded := runWithEnv(t, dir, []string{"GODEBUG=gctrace=1,gcstoptheworld=1", "GOGC=100"}, "record", "-o", "run.btr", e2e.Build(t, dir, "."))
	replayed := e2e.MustReplay(t, filepath.Join(dir, "run.btr"), recorded)
	if before, after := strings.Count(recorded.Stderr, "ms clock"), strings.Count(replayed.Stderr, "ms clock"); after == 0 || after > before/2 {
		t.Errorf("the recording collected %d times and its replay %d", before, after)
	}
}

func TestFastBuildsHavePointsAtAtomics(t *testing.T) {
	t.Parallel()
	trace, r := e2e.Record(t, "", program(t, "programs/zoo", "--fast"), "--", "rawatomic")
	expect(t, r, 0)
	e2e.MustReplay(t, trace, r)
}

func TestGoroutineIDsAreThreadIDs(t *testing.T) {
	t.Parallel()
	if _, r := recordZoo(t, "ids"); lastLine(r.Stdout) != "ids 1 2 3" {
		t.Fatal(r)
	}
}

func TestEndingsReplay(t *testing.T) {
	for _, c := range []struct {
		name   string
		status int
		said   string
		kind   string
	}{
		{"goexit", 3, "", "exit"},
		{"panic", 2, "panic: boom", "exit"},
		{"fatal", 2, "unlock of unlocked mutex", "exit"},
		{"overflow", 2, "stack overflow", "exit"},
		{"terminate", 143, "", "signal"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			trace, r := recordZoo(t, c.name)
			expect(t, r, c.status, c.said)
			expect(t, e2e.MustReplay(t, trace, r), c.status, c.said)
			assert.ContainsWords(t, e2e.Run(t, "", "show", "--json", trace).Stdout, fmt.Sprintf(`"kind":%q,"status":%d`, c.kind, c.status))
		})
	}
}

func TestInputsReplayWithEverythingGone(t *testing.T) {
	t.Parallel()
	source := write(t, t.TempDir(), "go.mod", "module inputs\ngo 1.26\n", "main.go", read(t, e2e.Root("testdata/cases/replay/inputs/main.go")))
	file := filepath.Join(write(t, t.TempDir(), "data", "old text"), "data")
	trace := filepath.Join(t.TempDir(), "run.btr")
	record := e2e.Command(t, source, "record", "-o", trace, ".", "--", file)
	record.Stdin, record.Env = strings.NewReader("typed"), append(os.Environ(), "GREETING=hello \xff")
	r := e2e.Start(t, record)()
	expect(t, r, 7)
	assert.ContainsWords(t, r.Stdout, `stdin "typed"`, `file "old text"`, "env hello \xff")
	if text := read(t, file); text != "old textseen\n" {
		t.Errorf("the recording left the file as %q", text)
	}
	if info, err := os.Stat(trace); err != nil || info.Mode() != 0o600 {
		t.Errorf("a trace holds secrets, but this one is %v (%v)", info.Mode(), err)
	}

	assert.NoError(t, os.RemoveAll(source))
	assert.NoError(t, os.Remove(file))
	replay := e2e.Command(t, "", "replay", trace)
	replay.Env = []string{"PATH=/nowhere", "HOME=" + t.TempDir(), "GOMAXPROCS=7"}
	if again := e2e.Start(t, replay)(); again.Stdout != r.Stdout || again.Status != 7 {
		t.Errorf("=== recording: %v=== replay: %v", r, again)
	}
	if _, err := os.Stat(file); err == nil {
		t.Error("the replay made the file again")
	}
}

func TestProgramSeesOnlyItsOwnEnvironment(t *testing.T) {
	t.Parallel()
	trace, r := e2e.Record(t, "", zoo(t), "--", "environment", "--flag", "caf\xe9")
	if strings.Contains(r.Stdout, "BTDBG_CONTROL") || !strings.HasSuffix(r.Stdout, "[--flag caf\xe9]\n") {
		t.Fatal(r)
	}
	e2e.MustReplay(t, trace, r)
}

func TestSeedRepeatsARunInVirtualTime(t *testing.T) {
	t.Parallel()
	order := func(seed string) string {
		r := e2e.Run(t, "", "run", "--policy=random", "--time=virtual", "--seed", seed, program(t, "cases/replay/interleave"))
		words := strings.Fields(r.Stdout)
		return strings.Join(words[:len(words)-2], " ") // without the wall clock and the entropy
	}
	if first := order("1"); first != order("1") || first == order("2") {
		t.Errorf("seed 1 gave %q and %q, and seed 2 gave %q", first, order("1"), order("2"))
	}
}

func TestServerEndedByInterruptReplays(t *testing.T) {
	t.Parallel()
	served := write(t, t.TempDir(), "big", strings.Repeat("0123456789", 100_000))
	trace := filepath.Join(t.TempDir(), "run.btr")
	server := startLive(t, e2e.Command(t, "", "record", "-o", trace, zoo(t), "--", "fileserver", served))
	response, err := http.Get("http://" + server.line() + "/big")
	assert.NoError(t, err)
	body, err := io.ReadAll(response.Body)
	if err != nil || string(body) != read(t, filepath.Join(served, "big")) {
		t.Fatalf("got %d bytes, %v", len(body), err)
	}
	assert.NoError(t, server.Process.Signal(os.Interrupt))
	r := server.finish()
	expect(t, r, 130)
	assert.ContainsWords(t, r.Stdout, "/big")
	assert.NoError(t, os.RemoveAll(served))
	e2e.MustReplay(t, trace, r)
}

// A terminal signals the whole group, and kill may name btdbg alone.
func TestInterruptArrivesOnce(t *testing.T) {
	for name, sign := range map[string]int{"group": -1, "btdbg": 1} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			command := e2e.Command(t, "", "run", zoo(t), "--", "interrupts")
			command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
			input, err := command.StdinPipe()
			assert.NoError(t, err)
			l := startLive(t, command)
			l.line()
			assert.NoError(t, syscall.Kill(sign*l.Process.Pid, syscall.SIGINT))
			l.line()
			pause() // a second copy would come in this time
			input.Close()
			if r := l.finish(); lastLine(r.Stdout) != "more 0" {
				t.Fatal(r)
			}
		})
	}
}

func TestWarningsAreGivenOnceAndShown(t *testing.T) {
	for name, want := range map[string]string{
		"unknowncall":     "system call 999 is unknown",
		"sharedmemory":    "mapped shared and writable",
		"changedmapping":  "a mapped file changed",
		"changedunmapped": "a mapped file changed",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			trace, r := recordZoo(t, name)
			if expect(t, r, 0, want); strings.Count(r.Stderr, "warning") != 1 {
				t.Errorf("want one warning: %v", r)
			}
			e2e.MustReplay(t, trace, r)
			assert.ContainsWords(t, e2e.Run(t, "", "show", trace).Stdout, want)
		})
	}
}
