package e2e_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/e2e"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/systable"
	"github.com/btdbg/btdbg/replay"
)

// rewrite copies a trace with valid checksums. change is offered each event until
// it returns true; the event is returned as it was before.
func rewrite(t *testing.T, trace string, change func(e *event.Event) bool) (copied string, original event.Event) {
	r, err := replay.NewReader(strings.NewReader(read(t, trace)))
	assert.NoError(t, err)
	var executable, out bytes.Buffer
	assert.NoError(t, r.ReadExecutable(&executable))
	w, err := replay.NewWriter(&out, r.Header)
	assert.NoError(t, err)
	assert.NoError(t, w.WriteExecutable(&executable))
	for e := new(event.Event); r.Next(e); w.Append(e) {
		if before := *e; original.Kind == 0 && change(e) {
			original = before
		}
	}
	assert.NoError(t, r.Err())
	assert.NoError(t, w.Close())
	if original.Kind == 0 {
		t.Fatal("no event was changed")
	}
	return filepath.Join(write(t, t.TempDir(), "changed.btr", out.String()), "changed.btr"), original
}

func TestTamperedEventStopsTheReplayThere(t *testing.T) {
	t.Parallel()
	trace, recorded := e2e.Record(t, "", program(t, "cases/replay/interleave"))
	// A real timer may fire at the write's own tick, which leaves no room before it.
	virtual, _ := e2e.Record(t, "", "--time=virtual", "--seed=1", program(t, "cases/replay/interleave"))
	isWrite := func(e *event.Event) bool { return e.Kind == event.Call && e.A == systable.Write }
	for name, c := range map[string]struct {
		trace  string
		when   func(*event.Event) bool
		change func(*event.Event)
		said   []string
	}{
		"call":     {trace, isWrite, func(e *event.Event) { e.A = systable.Close }, []string{"calls close(1)", "calls write(1, _, _)"}},
		"argument": {trace, isWrite, func(e *event.Event) { e.Data = []byte("7\x00") }, []string{"calls write(7, _, _)", "calls write(1, _, _)"}},
		"thread":   {trace, isWrite, func(e *event.Event) { e.Thread = 5 }, []string{"thread 5: calls write", "thread 1: calls write"}},
		"tick":     {virtual, isWrite, func(e *event.Event) { e.Tick-- }, []string{"thread 1: calls write", "ran on without that"}},
		"kind": {trace, func(e *event.Event) bool { return e.Kind == event.Clock && e.Tick > 0 },
			func(e *event.Event) { e.Kind, e.A = event.Choice, 3 }, []string{"chooses among 3", "reads the clock"}},
		"switch": {trace, func(e *event.Event) bool { return e.Kind == event.Switch && e.Tick > 0 },
			func(e *event.Event) { e.A = 99 }, []string{"thread 99 runs"}},
	} {
		t.Run(name, func(t *testing.T) {
			changed, original := rewrite(t, c.trace, func(e *event.Event) bool {
				hit := c.when(e)
				if hit {
					c.change(e)
				}
				return hit
			})
			r := e2e.Run(t, "", "replay", changed)
			expect(t, r, 125, append(c.said, "diverged", fmt.Sprint("got tick ", original.Tick, ","))...)
			if r.Stdout != "" {
				t.Errorf("the replay went on to print %q", r.Stdout)
			}
		})
	}
	t.Run("status", func(t *testing.T) {
		changed, _ := rewrite(t, trace, func(e *event.Event) bool {
			if e.Kind == event.End {
				e.Data = (&event.Outcome{Ending: event.Exited, Status: 9}).Encode()
			}
			return e.Kind == event.End
		})
		expect(t, e2e.Run(t, "", "replay", changed), 125, "exited with status 9", "exited with status 0")
	})
	t.Run("written bytes only warn", func(t *testing.T) {
		changed, _ := rewrite(t, trace, func(e *event.Event) bool {
			hit := e.Kind == event.Input && event.Topic(e.A) == event.TopicOutput
			if hit {
				e.B ^= 2
			}
			return hit
		})
		expect(t, e2e.MustReplay(t, changed, recorded), 0, "writes other bytes")
	})
}

// mustReplayUpToCut returns what the replay printed.
func mustReplayUpToCut(t *testing.T, trace, recorded string, flags ...string) string {
	t.Helper()
	r := e2e.Run(t, "", append([]string{"replay", trace}, flags...)...)
	expect(t, r, 125, "was cut short")
	if !strings.HasPrefix(recorded, r.Stdout) {
		t.Fatalf("the replay is no prefix of the recording:\n%s\n=== replay: %v", recorded, r)
	}
	assert.ContainsWords(t, e2e.Run(t, "", "show", "--json", trace).Stdout, `"kind":"cut"`)
	return r.Stdout
}

func TestKilledRecordingReplaysUpToTheCut(t *testing.T) {
	for _, victims := range []string{"program", "btdbg", "btdbg and program"} {
		t.Run(victims, func(t *testing.T) {
			t.Parallel()
			trace := filepath.Join(t.TempDir(), "run.btr")
			l := startLive(t, e2e.Command(t, "", "record", "-o", trace, zoo(t), "--", "count"))
			pid, err := strconv.Atoi(l.line())
			assert.NoError(t, err)
			// Once the growing trace has a line, no kill may lose it.
			sure := l.line()
			for !strings.Contains(e2e.Run(t, "", "replay", trace).Stdout, sure) {
				l.line()
			}
			if strings.Contains(victims, "btdbg") {
				assert.NoError(t, l.Process.Kill())
			}
			if strings.Contains(victims, "program") {
				_ = syscall.Kill(pid, syscall.SIGKILL) // it may have followed btdbg already
			}
			r := l.finish() // which hangs if the program outlives btdbg
			expect(t, r, 137)
			replayed := mustReplayUpToCut(t, trace, r.Stdout)
			assert.ContainsWords(t, replayed, sure)
			if lost := strings.Count(r.Stdout[len(replayed):], "\n"); victims == "program" && lost > 1 {
				t.Errorf("%d lines were lost, though btdbg lived", lost)
			}
		})
	}
}

func TestTraceThatCannotGrowReplaysUpToTheCut(t *testing.T) {
	for said, c := range map[string]struct {
		shell  []string
		script string
	}{
		// sh counts in blocks of 512 bytes, or of 1,024 if it is bash.
		"file too large": {[]string{"sh", "-c"}, `(ulimit -f 30000; "$0" "$@")`},
		"no space left":  {[]string{"unshare", "-Urm", "sh", "-c"}, `mount -t tmpfs -o size=16m small disk || exit 77; "$0" "$@"`},
	} {
		t.Run(said, func(t *testing.T) {
			t.Parallel()
			dir := write(t, t.TempDir(), "disk/.keep", "")
			args := slices.Concat(c.shell[1:], []string{c.script + `; status=$?; cp disk/run.btr . && exit $status`},
				[]string{e2e.Btdbg(t), "record", "-o", "disk/run.btr", zoo(t), "--", "noise", "40"})
			command := exec.CommandContext(t.Context(), c.shell[0], args...)
			command.Dir = dir
			r := e2e.Start(t, command)()
			if r.Status == 77 || strings.HasPrefix(r.Stderr, "unshare:") {
				t.Skipf("a small disk needs a user namespace, which this machine refuses: %s", r.Stderr)
			}
			expect(t, r, 125, said, "replays up to there")
			assert.ContainsWords(t, r.Stdout, "39 ")
			assert.ContainsWords(t, mustReplayUpToCut(t, filepath.Join(dir, "run.btr"), r.Stdout), "2 ")
		})
	}
}

// BenchmarkGigabyte reports by how much the larger of btdbg and the program
// outgrows a native run, over a trace of 1 GiB that does not compress.
func BenchmarkGigabyte(b *testing.B) {
	program, trace := e2e.Build(b, e2e.Root("testdata/programs/zoo"), "."), filepath.Join(b.TempDir(), "run.btr")
	run := func(command *exec.Cmd) (stdout string, megabytes float64) {
		r := e2e.Start(b, command)()
		if r.Status != 0 {
			b.Fatal(r)
		}
		return r.Stdout, float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) * 1024 / 1e6
	}
	for b.Loop() {
		_, native := run(exec.Command(program, "noise", "1024"))
		recorded, recording := run(e2e.Command(b, "", "record", "-o", trace, program, "--", "noise", "1024"))
		replayed, replaying := run(e2e.Command(b, "", "replay", trace))
		if replayed != recorded {
			b.Fatal("the replay differs from its recording")
		}
		b.ReportMetric(native, "native-MB")
		b.ReportMetric(recording-native, "record-extra-MB")
		b.ReportMetric(replaying-native, "replay-extra-MB")
	}
}

func TestMaxSizeEndsTheTraceAndNotTheRun(t *testing.T) {
	t.Parallel()
	trace, r := e2e.Record(t, "", "--max-size=16MB", zoo(t), "--", "noise", "30")
	expect(t, r, 0, "--max-size")
	if size := len(read(t, trace)); size < 14e6 || size > 16e6 || !strings.HasPrefix(lastLine(r.Stdout), "29 ") {
		t.Errorf("the trace has %d bytes: %v", size, r)
	}
	assert.ContainsWords(t, mustReplayUpToCut(t, trace, r.Stdout), "2 ")
}

func TestExecEndsTheRecording(t *testing.T) {
	t.Parallel()
	trace, r := recordZoo(t, "exec")
	expect(t, r, 4, "called exec")
	assert.ContainsWords(t, mustReplayUpToCut(t, trace, r.Stdout), "before")
}

func TestBadTracesAreRefusedBeforeAnythingRuns(t *testing.T) {
	t.Parallel()
	trace, recorded := e2e.Record(t, "", zoo(t), "--", "noise", "5")
	whole := read(t, trace)
	flipped := []byte(whole)
	flipped[len(flipped)-30] ^= 4
	dir := write(t, t.TempDir(), "empty", "", "text", "package main\n", "flipped", string(flipped), "short", whole[:len(whole)-1_200_000], "stub", whole[:1000])
	assert.NoError(t, os.Mkdir(filepath.Join(dir, "folder"), 0o777))
	for name, said := range map[string]string{
		"empty": "not a btdbg trace", "text": "not a btdbg trace", "folder": "not a btdbg trace", "missing": "no such file",
		"flipped": "damaged", "short": "truncated", "stub": "truncated",
	} {
		for _, verb := range []string{"replay", "show"} {
			r := e2e.Run(t, dir, verb, name)
			if expect(t, r, 125, name, said); verb == "replay" && r.Stdout != "" || strings.Count(r.Stderr, "\n") != 1 {
				t.Errorf("%s %s: want one line and no output, got %v", verb, name, r)
			}
		}
	}
	assert.ContainsWords(t, mustReplayUpToCut(t, filepath.Join(dir, "short"), recorded.Stdout, "--partial"), "0 ")
}

func TestShowPassesNoEscapeCodes(t *testing.T) {
	t.Parallel()
	trace, _ := e2e.Record(t, "", zoo(t), "--", "fileserver\x1b[2J", "\u009b31m")
	if r := e2e.Run(t, "", "show", trace); strings.ContainsAny(r.Stdout, "\x1b\u009b") || !strings.Contains(r.Stdout, `\x1b[2J`) {
		t.Fatalf("%q", r.Stdout)
	}
}
