package migrate_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/broker"
	"github.com/btdbg/btdbg/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

func program(t testing.TB, flags ...string) string {
	t.Helper()
	return e2e.Program(t, "testdata/scenarios", flags...)
}

// cluster is a NATS server, whose nodes a test starts one by one.
type cluster struct {
	t      *testing.T
	server *broker.Broker
	count  int
	traces string
}

func newCluster(t *testing.T, count int) *cluster {
	server, err := broker.Start()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Stop)
	return &cluster{t, server, count, t.TempDir()}
}

func (c *cluster) trace(node int) string {
	return filepath.Join(c.traces, fmt.Sprint("node", node, ".btr"))
}

// command records one node under a random schedule, whose seed is in its stderr.
func (c *cluster) command(node int, program, scenario string) *exec.Cmd {
	command := e2e.Command(c.t, "", "record", "--policy", "random", "-o", c.trace(node), program, "--", scenario)
	command.Env = append(os.Environ(), c.server.Env(node, c.count)...)
	return command
}

// run runs a scenario on every node.
func (c *cluster) run(scenario string) []e2e.Result {
	var commands []*exec.Cmd
	for node := range c.count {
		commands = append(commands, c.command(node, program(c.t), scenario))
	}
	return runAll(c.t, commands...)
}

func runAll(t *testing.T, commands ...*exec.Cmd) (results []e2e.Result) {
	var waits []func() e2e.Result
	for _, command := range commands {
		waits = append(waits, e2e.Start(t, command))
	}
	for _, wait := range waits {
		results = append(results, wait())
	}
	return results
}

// mustReplay replays each node alone, once the server has gone.
func (c *cluster) mustReplay(results []e2e.Result) {
	c.t.Helper()
	c.server.Stop()
	for node, recorded := range results {
		if r := e2e.MustReplay(c.t, c.trace(node), recorded); strings.Contains(r.Stderr, "warning") {
			c.t.Errorf("the replay of node %d: %v", node, r)
		}
	}
}

// ending is what a node should print, and its status.
type ending struct {
	stdout string
	status int
}

var killed = ending{status: 128 + 9}

func expect(t *testing.T, results []e2e.Result, want ...ending) {
	t.Helper()
	for node, r := range results {
		if (ending{r.Stdout, r.Status}) != want[node] {
			t.Errorf("node %d: %v--- want status %d, and\n%s", node, r, want[node].status, want[node].stdout)
		}
	}
}

func prints(lines ...string) ending { return ending{stdout: strings.Join(lines, "\n") + "\n"} }
