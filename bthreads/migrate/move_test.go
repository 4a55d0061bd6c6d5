package migrate_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/e2e"
)

func TestAThreadKeepsWhatIsItsOwn(t *testing.T) {
	c := newCluster(t, 3)
	results := c.run("identity")
	expect(t, results, ending{},
		prints("0.1 walker 7 [1 2] place 1 new process: true", "rebound: true true true", "far is on node 2 <nil>"),
		prints("a child of node 2 is 2.1", "clean-up on node 2", "defer on node 2", "destructor on node 2 [1 2]"))
	c.mustReplay(results)
}

func TestANodeDebugsAloneAcrossAnArrivalAndADeparture(t *testing.T) {
	c := newCluster(t, 3)
	c.run("identity")
	c.server.Stop()
	source, err := os.ReadFile("testdata/scenarios/moves.go")
	if err != nil {
		t.Fatal(err)
	}
	before, _, _ := strings.Cut(string(source), "far, err := n.Locate")
	script := filepath.Join(t.TempDir(), "script")
	commands := fmt.Sprintf("break moves.go:%d\ncontinue\nprint priority\ncontinue\nrewind\nprint p.name\n", strings.Count(before, "\n")+1)
	if err := os.WriteFile(script, []byte(commands), 0o600); err != nil {
		t.Fatal(err)
	}
	r := e2e.Run(t, "", "debug", "--batch", script, c.trace(1))
	for _, want := range []string{"print priority\n7\n", "print p.name\n\"place 1\"\n", "exited with status 0"} {
		if r.Status != 0 || !strings.Contains(r.Stdout+r.Stderr, want) {
			t.Fatalf("want %q: %v", want, r)
		}
	}
}

func TestARefusedThreadGoesOnWhereItIs(t *testing.T) {
	results := newCluster(t, 2).run("refusals")
	expect(t, results[1:], prints("nothing: true, on node 1: <nil>"))
	got := map[string]string{}
	for line := range strings.Lines(results[0].Stdout) {
		name, result, _ := strings.Cut(line, ": ")
		got[name] = result
	}
	for name, cause := range map[string]string{
		"main": "it is main", "plain thread": "not made by Node.Go",
		"unknown node": "to node 2: there is no such node", "negative node": "no such node",
		"over the source's limit": "the limit is 2097152 bytes", "over the destination's limit": "the destination's limit is 1048576 bytes",
		"mutex": "of the thread library", "semaphore": "of the thread library", "other thread": "another thread",
		"critical section": "critical section", "object": `"only here"`, "shared": "a global reaches too", "back again": "<nil>",
	} {
		if !strings.HasPrefix(got[name], "true, on node 0: ") || !strings.Contains(got[name], cause) {
			t.Errorf("%s: got %q, want the right error on node 0, with %q\n%s", name, got[name], cause, results[0].Stderr)
		}
	}
}

func TestAnotherBuildIsRefused(t *testing.T) {
	c := newCluster(t, 2)
	expect(t, runAll(t, c.command(0, program(t), "hop"), c.command(1, program(t, "--fast"), "hop")),
		prints("on node 0 other build: true"), ending{})
}

func TestImagesAndMessagesLargerThanTheServerTakes(t *testing.T) {
	expect(t, newCluster(t, 2).run("large"), prints("3145728 true true"), ending{})
}

func TestMessagesArriveOnceAndInOrder(t *testing.T) {
	all := prints("[100 100 100]")
	expect(t, newCluster(t, 3).run("letters"), all, all, all)
}

func TestPackAndUnpackWorkOverAnotherTransport(t *testing.T) {
	expect(t, newCluster(t, 2).run("pack"), prints("true on node 0"), prints("true 0.1 <nil> true", "0.1 [kept] on node 1", "deferred"))
}

func TestARunOutlastsThreadsInFlight(t *testing.T) {
	// The twelve generations make 18 steps round the three nodes, from node 1.
	expect(t, newCluster(t, 3).run("generations"), ending{}, prints("the last generation"), ending{})
}

func TestDeepStacksUnderABusyCollector(t *testing.T) {
	for name, flags := range map[string][]string{"unoptimised": nil, "optimised": {"--fast"}} {
		t.Run(name, func(t *testing.T) {
			command := e2e.Command(t, "", "run", "--nodes", "2", "--policy", "random", program(t, flags...), "--", "workload", "200")
			command.Env = append(os.Environ(), "GOGC=1", "GODEBUG=clobberfree=1")
			expect(t, runAll(t, command), prints("home", "home", "home", "home"))
		})
	}
}
