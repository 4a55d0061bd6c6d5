package migrate_test

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/e2e"
)

// lost is the ending of a node whose Run returns a LostError.
func lost(node int, cause, threads string) ending {
	return ending{fmt.Sprintf("node %d: migrate: the run has ended, since %s; threads lost or in doubt: %s\n", node, cause, threads), 1}
}

// expectLost checks that a node printed just a LostError, with a cause and at least
// these threads. It may name others, such as a main that had only just returned.
func expectLost(t *testing.T, r e2e.Result, cause string, threads ...string) {
	t.Helper()
	match := regexp.MustCompile(`^node \d: migrate: the run has ended, since (.*); threads lost or in doubt: (.*)\n$`).FindStringSubmatch(r.Stdout)
	if r.Status != 1 || match == nil || !strings.Contains(match[1], cause) {
		t.Fatalf("want only a LostError, since %s; got %v", cause, r)
	}
	for _, thread := range threads {
		if !strings.Contains(match[2], thread) {
			t.Errorf("thread %s is not named: %v", thread, r)
		}
	}
}

func TestARepeatedMessageRunsNoThreadTwice(t *testing.T) {
	expect(t, newCluster(t, 2).run("repeat"), prints("arrivals: 50"), prints("arrivals: 50"))
}

func TestADroppedThreadIsNamed(t *testing.T) {
	results := newCluster(t, 2).run("drop")
	expectLost(t, results[0], "a message from node 0 to node 1 was lost", "0.1 (walker)")
	if !strings.Contains(results[1].Stdout, "was lost") || results[1].Status != 1 {
		t.Error(results[1])
	}
}

func TestANodeKilledAsAThreadArrives(t *testing.T) {
	c := newCluster(t, 2)
	results := c.run("kill on arrival")
	expectLost(t, results[0], "node 1 died", "0.1 (walker)")
	expect(t, results[1:], killed)
	c.mustReplay(results[:1])
}

func TestANodeKilledWhileItHoldsThreads(t *testing.T) {
	results := newCluster(t, 3).run("kill holder")
	for _, r := range results[:2] {
		expectLost(t, r, "node 2 died", "0.1 (walker)", "2.1 (native)")
	}
	expect(t, results[2:], killed)
}

func TestANodeKilledWhileIdleCostsNoThread(t *testing.T) {
	expect(t, newCluster(t, 3).run("kill idle"), killed, prints("true true on node 1"), prints("true on node 2"))
}

func TestASilentNodeIsTakenForDead(t *testing.T) {
	results := newCluster(t, 2).run("silence")
	expectLost(t, results[0], "node 1 was silent for 2s", "0.1 (walker)")
}

func TestAPanicEndsEveryNode(t *testing.T) {
	results := newCluster(t, 2).run("panic")
	expectLost(t, results[0], "(walker): planted", "1.1 (bystander)")
	if !strings.Contains(results[1].Stdout, "planted") || results[1].Status != 1 {
		t.Error(results[1])
	}
}

func TestNodesThatDisagreeOnTheCountSaySo(t *testing.T) {
	c := newCluster(t, 2)
	other := c.command(1, program(t), "hop")
	other.Env = append(other.Env, "BTDBG_NODES=3")
	for _, r := range runAll(t, c.command(0, program(t), "hop"), other) {
		if !strings.Contains(r.Stdout, "counts 3") || !strings.Contains(r.Stdout, "counts 2") || r.Status != 1 {
			t.Error(r)
		}
	}
}

func TestANodeThatNeverStartsIsNamed(t *testing.T) {
	expect(t, runAll(t, newCluster(t, 2).command(0, program(t), "impatient")), lost(0, "node 1 did not join within 1s", "1.0 (main)"))
}

func TestTheServerStopsWithThreadsInFlight(t *testing.T) {
	c := newCluster(t, 2)
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	var waits []func() e2e.Result
	for node := range 2 {
		command := c.command(node, program(t), "endless")
		command.Stdout = writer
		waits = append(waits, e2e.Start(t, command))
	}
	writer.Close()
	lines := bufio.NewReader(reader)
	if line, err := lines.ReadString('\n'); line != "moving\n" {
		t.Fatalf("got %q, %v", line, err)
	}
	c.server.Stop()
	rest, _ := io.ReadAll(lines)
	output := string(rest)
	for _, wait := range waits {
		if r := wait(); r.Status != 1 {
			t.Errorf("%v%s", r, output)
		}
	}
	for node := range 2 {
		for number := 1; number <= 4; number++ {
			id := fmt.Sprint(node, ".", number)
			if !strings.Contains(output, id+" (walker)") || strings.Count(output, "deferred by "+id) > 1 {
				t.Errorf("thread %s must be named, and must run its defer once at most:\n%s", id, output)
			}
		}
	}
}
