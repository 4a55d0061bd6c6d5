package e2e_test

import (
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/e2e"
)

// pause gives a wrong thing time to happen. No test depends on its being short.
func pause() { time.Sleep(400 * time.Millisecond) }

// findDeadlock returns the trace of the first seed that deadlocks a case.
func findDeadlock(t *testing.T, name string) (trace string, r e2e.Result) {
	for seed := range 500 {
		flags := []string{"--policy=random", fmt.Sprint("--seed=", seed), program(t, "cases/bugs/"+name)}
		if e2e.Run(t, "", append([]string{"run"}, flags...)...).Status != 0 {
			return e2e.Record(t, "", flags...)
		}
	}
	t.Fatalf("no seed deadlocks %s", name)
	return
}

func TestTwoLocksDeadlocksAndReplays(t *testing.T) {
	t.Parallel()
	report := []string{
		"deadlock: 2 threads wait for each other",
		"thread 2 holds main.lockA taken at main.go:18 wants main.lockB at main.go:19 in main.transfer",
		"thread 3 holds main.lockB taken at main.go:18 wants main.lockA at main.go:19 in main.transfer",
		"at main.go:33 in main.main",
	}
	trace, r := findDeadlock(t, "twolocks")
	expect(t, r, 2, append(report, "btdbg debug "+trace)...)
	for range 3 {
		expect(t, e2e.MustReplay(t, trace, r), 2, report...)
	}
	assert.ContainsWords(t, e2e.Run(t, "", "show", trace).Stdout, append(report, "is preempted")...)
	assert.ContainsWords(t, e2e.Run(t, "", "show", "--json", trace).Stdout, `"format":1`, `"threads":3`, `"outcome":{"kind":"deadlock","status":2}`)
}

func TestReaderBehindWriterIsACycle(t *testing.T) {
	t.Parallel()
	_, r := findDeadlock(t, "rereadlock")
	expect(t, r, 2, "2 threads wait for each other", "holds lock #1 for reading taken at main.go:21",
		"wants lock #1 for reading at main.go:15", "wants lock #1 for writing at main.go:34")
}

func TestDeadlocksAreReported(t *testing.T) {
	at := func(comment string) string { return place(t, "waits.go", comment) }
	for name, report := range map[string][]string{
		"stuck-channels": {"all 7 threads wait", "thread 2 and 4 more sends on channel #", at("crowd"),
			"waits on condition #1 at " + at("condition"), "selects on channel #1, channel #2 at " + at("selector")},
		"stuck-abandoned": {"thread 2 holds main.store.shards[2].mu taken at " + at("abandoner"), "has ended",
			"wants main.store.shards[2].mu at " + at("victim")},
		"stuck-socket":        {"waits to read descriptor"},
		"stuck-pipe":          {"waits to read descriptor"},
		"stuck-stopped-timer": {"empty select"},
	} {
		for _, clock := range []string{"real", "virtual"} {
			t.Run(name+"/"+clock, func(t *testing.T) {
				t.Parallel()
				trace, r := recordZoo(t, name, "--time", clock)
				expect(t, r, 2, report...)
				expect(t, e2e.MustReplay(t, trace, r), 2, report...)
			})
		}
	}
}

func TestCycleIsReportedWhenTheRunEnds(t *testing.T) {
	t.Parallel()
	_, r := recordZoo(t, "stuck-behind", "--time=virtual")
	expect(t, r, 0, "2 threads wait for each other, as the run ended")
}

func TestWaitingIsNoDeadlock(t *testing.T) {
	for _, clock := range []string{"real", "virtual"} {
		for name, want := range map[string]string{"handover": "ok", "slowchild": "woke", "stdin": "late"} {
			t.Run(name+"/"+clock, func(t *testing.T) {
				t.Parallel()
				command := e2e.Command(t, "", "run", "--time", clock, zoo(t), "--", name)
				input, err := command.StdinPipe()
				assert.NoError(t, err)
				wait := e2e.Start(t, command)
				pause()
				_, _ = io.WriteString(input, "late") // only one of them reads it
				input.Close()
				if r := wait(); r.Status != 0 || strings.TrimSpace(r.Stdout) != want {
					t.Fatal(r)
				}
			})
		}
	}
}

func TestIdleListenerWaitsOnlyInRealTime(t *testing.T) {
	t.Parallel()
	expect(t, e2e.Run(t, "", "run", "--time=virtual", zoo(t), "--", "stuck-listener"), 2, "deadlock")

	server := startLive(t, e2e.Command(t, "", "run", zoo(t), "--", "fileserver", "."))
	address := server.line()
	pause()
	idle, err := net.Dial("tcp", address)
	assert.NoError(t, err)
	defer idle.Close()
	pause()
	assert.NoError(t, server.Process.Signal(os.Interrupt))
	expect(t, server.finish(), 130)
}

func TestVirtualTimeJumps(t *testing.T) {
	t.Parallel()
	if r := e2e.Run(t, "", "run", "--time=virtual", zoo(t), "--", "hour"); r.Stdout != "1h0m0s\n" {
		t.Fatal(r)
	}
}

func TestThreadWithoutPointsIsNamedAndCanBeInterrupted(t *testing.T) {
	t.Parallel()
	command := e2e.Command(t, "", "run", "--seed=1", program(t, "programs/zoo", "--fast"), "--", "stall")
	shell := append([]string{"sh", "-c", `exec "$0" "$@" 2>&1`}, command.Args...)
	command.Path, command.Args = "/bin/sh", shell
	l := startLive(t, command)
	assert.ContainsWords(t, l.line(), "thread 1 has run for 5 seconds without a scheduling point", place(t, "waits.go", "stalled"), "main.stall")
	assert.NoError(t, l.Process.Signal(os.Interrupt))
	expect(t, l.finish(), 130)
}
