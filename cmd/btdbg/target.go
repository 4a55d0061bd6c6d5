package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/replay"
)

const targetHelp = `TARGET is what go run takes, or a binary from btdbg build. With --test it is a
package, and the program is its test binary, run in the package's folder.`

// addBuildFlags adds the flags that say how a target is built.
func addBuildFlags(command *cobra.Command) *build.Options {
	o := &build.Options{Log: os.Stderr}
	flags := command.Flags()
	flags.BoolVar(&o.Fast, "fast", false, "optimise, and put no scheduling points at memory accesses")
	flags.BoolVar(&o.Race, "race", false, "link Go's race detector")
	flags.BoolVar(&o.Test, "test", false, "take the package's test binary as the program")
	flags.StringVar(&o.Tags, "tags", "", "build tags, as for go build")
	return o
}

// splitTarget separates TARGET from the program's arguments.
func splitTarget(command *cobra.Command, args []string) (target, programArgs []string, err error) {
	target = args
	if dash := command.ArgsLenAtDash(); dash >= 0 {
		target, programArgs = args[:dash], args[dash:]
	}
	notGoFile := func(word string) bool { return !strings.HasSuffix(word, ".go") }
	switch {
	case len(target) == 0 || target[0] == "":
		err = usageError(command, errors.New("name a TARGET, such as ./cmd/app"))
	case len(target) > 1 && slices.ContainsFunc(target, notGoFile):
		err = usageError(command, fmt.Errorf("%q is one word too many; the program's own arguments go after --", target[len(target)-1]))
	}
	return target, programArgs, err
}

// choice is a flag that takes one of a few words.
type choice struct {
	value   string
	allowed []string
}

func addChoice(command *cobra.Command, name, usage, initial string, allowed ...string) *choice {
	c := &choice{initial, allowed}
	command.Flags().Var(c, name, usage+": "+strings.Join(allowed, ", "))
	// Registering fails only for a flag that does not exist or has a completion.
	_ = command.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(allowed, cobra.ShellCompDirectiveNoFileComp))
	return c
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return "name" }

func (c *choice) Set(value string) error {
	if !slices.Contains(c.allowed, value) {
		return fmt.Errorf("choose from %s", strings.Join(c.allowed, ", "))
	}
	c.value = value
	return nil
}

// policies are the names that a single run can be given.
var policies = []string{"round-robin", "fifo", "random", "pct", "pos", "surw", "dfs", "portfolio"}

// kernelFlags say how the kernel runs a program.
type kernelFlags struct {
	command      *cobra.Command
	policy, time *choice
	seed         uint64
}

func addKernelFlags(command *cobra.Command) *kernelFlags {
	k := &kernelFlags{command: command}
	k.policy = addChoice(command, "policy", "how threads are scheduled", "round-robin", policies...)
	k.time = addChoice(command, "time", "the clock", "real", "real", "virtual")
	command.Flags().Uint64Var(&k.seed, "seed", 0, "the seed of every random choice (default: a new one, which is printed)")
	return k
}

// drawSeed picks a seed unless one was given, and reports whether it did.
func (k *kernelFlags) drawSeed() bool {
	if k.command.Flags().Changed("seed") {
		return false
	}
	k.seed = rand.Uint64N(1e9)
	return true
}

func (k *kernelFlags) options() map[string]string {
	options := map[string]string{
		control.OptionPolicy: k.policy.value,
		control.OptionSeed:   strconv.FormatUint(k.seed, 10),
	}
	if k.time.value == "virtual" {
		options[control.OptionVirtual] = "1"
	}
	return options
}

// header describes a run of a program for its trace.
func (k *kernelFlags) header(program *build.Program, target []string, c launch.Command) replay.Header {
	dir := c.Dir
	if dir == "" {
		dir, _ = os.Getwd() // only shown, never used
	}
	return replay.Header{
		Go: program.Go, Target: strings.Join(target, " "), Policy: k.policy.value, Seed: k.seed,
		Args: c.Args, Env: c.Env, Dir: dir, Protocol: program.Protocol, Options: k.options(),
	}
}

// foreground returns the command that runs a program on btdbg's own terminal.
func foreground(program *build.Program, args []string) launch.Command {
	c := launch.Command{
		Executable: program.File, Args: append([]string{program.Path}, args...),
		Env: launch.Environment(os.Environ()), Dir: program.Dir,
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, ForwardSignals: true,
	}
	if c.Dir != "" {
		c.Env = append(slices.DeleteFunc(c.Env, func(entry string) bool { return strings.HasPrefix(entry, "PWD=") }), "PWD="+c.Dir)
	}
	return c
}
