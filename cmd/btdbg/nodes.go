package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/broker"
	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/internal/report"
)

// nodeCount is the value of --nodes, or 0 without it.
type nodeCount int

func addNodesFlag(command *cobra.Command) *nodeCount {
	n := new(nodeCount)
	command.Flags().Var(n, "nodes", "start this many nodes for package migrate, and a NATS server between them")
	return n
}

func (n *nodeCount) String() string { return strconv.Itoa(int(*n)) }
func (n *nodeCount) Type() string   { return "count" }

func (n *nodeCount) Set(value string) error {
	count, err := strconv.Atoi(value)
	if err != nil || count < 1 || count > bridge.MaxNodes {
		return fmt.Errorf("give a number from 1 to %d", bridge.MaxNodes)
	}
	*n = nodeCount(count)
	return nil
}

// cluster is one program, to be run as several nodes.
type cluster struct {
	program      *build.Program
	target, args []string
	kernel       *kernelFlags
	nodes        []node
}

type node struct {
	process   *launch.Process
	recording *launch.Recording // or nil
	next      string            // the command for a report to end with
}

// run keeps no traces, and again is the command that would.
func (c *cluster) run(count nodeCount, again string) error {
	c.nodes = slices.Repeat([]node{{next: again}}, int(count))
	return c.launch()
}

// record writes a trace of each node into a folder.
func (c *cluster) record(count nodeCount, folder string, maxSize byteSize) error {
	folder = cmp.Or(folder, c.program.Name+"-nodes")
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return fmt.Errorf("cannot make the folder %s for the traces: %w", folder, build.Cause(err))
	}
	trace := func(i int) string { return filepath.Join(folder, fmt.Sprintf("node%d.btr", i)) }
	for i := range int(count) {
		recording, err := launch.CreateTrace(trace(i))
		if err != nil {
			c.abandon(0)
			return err
		}
		recording.MaxSize = int64(maxSize)
		recording.Stopped = func(reason string) { say("node %d: %s; it runs on unrecorded", i, reason) }
		c.nodes = append(c.nodes, node{recording: recording, next: "btdbg debug " + report.ShellWord(trace(i))})
	}
	c.kernel.drawSeed()
	say("recording to %s, a trace for each node, with seed %d", report.Plain(folder), c.kernel.seed)
	rememberLatest(trace(0))
	return c.launch()
}

// abandon drops the recordings that have not begun.
func (c *cluster) abandon(from int) {
	for _, n := range c.nodes[from:] {
		if n.recording != nil {
			n.recording.Abandon()
		}
	}
}

// launch ends with the status of the lowest node that failed.
func (c *cluster) launch() (err error) {
	server, err := broker.Start()
	if err != nil {
		c.abandon(0)
		return err
	}
	defer server.Stop()
	for i := range c.nodes {
		if err = c.start(i, server); err != nil {
			c.abandon(i + 1)
			c.nodes = c.nodes[:i+1]
			for _, started := range c.nodes[:i] {
				started.process.Signal(os.Kill)
			}
			break
		}
	}
	outcomes := make([]chan error, len(c.nodes))
	for i := range c.nodes {
		outcomes[i] = make(chan error, 1)
		go func() { outcomes[i] <- c.wait(i) }()
	}
	for _, outcome := range outcomes {
		err = cmp.Or(err, <-outcome)
	}
	return err
}

// start gives each node a seed of its own, and only the first standard input.
func (c *cluster) start(i int, server *broker.Broker) (err error) {
	n, kernel, command := &c.nodes[i], *c.kernel, foreground(c.program, c.args)
	kernel.seed += uint64(i)
	command.Env = append(slices.DeleteFunc(command.Env, func(entry string) bool {
		name, _, _ := strings.Cut(entry, "=")
		return name == "BTDBG_NODE" || name == "BTDBG_NODES" || name == "BTDBG_RUN" || strings.HasPrefix(name, "BTDBG_NATS_")
	}), server.Env(i, len(c.nodes))...)
	if i > 0 {
		command.Stdin = nil
	}
	settings := launch.Settings{Options: kernel.options()}
	if n.recording != nil {
		n.recording.Begin(kernel.header(c.program, c.target, command), c.program.Executable(), c.program.Sources)
		settings.Record, settings.Warn = n.recording, func(text string) { warn(fmt.Sprintf("node %d: %s", i, text)) }
	}
	n.process, err = launch.Start(command, settings)
	return err
}

func (c *cluster) wait(i int) (err error) {
	n := &c.nodes[i]
	if n.recording != nil {
		defer func() { err = cmp.Or(n.recording.Close(), err) }()
	}
	if n.process == nil {
		return nil
	}
	result, err := n.process.Wait()
	if err != nil {
		return fmt.Errorf("node %d: %w", i, err)
	}
	if result.Status != 0 || result.Ending != event.Exited {
		say("node %d %s", i, report.Ending(&result.Outcome))
	}
	explain(result, c.program.Executable(), n.next)
	return statusOf(result)
}
