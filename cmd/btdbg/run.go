package main

import (
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/internal/report"
)

func init() { commands = append(commands, runCommand) }

func runCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "run [flags] TARGET [-- ARGS]",
		Short: "Run a program on the kernel, and keep no trace",
		Long: `Run is record without the trace. It ends with the program's own status, or 2
after a deadlock.

` + targetHelp,
		Example: `  btdbg run --policy random --seed 7 ./cmd/app
  btdbg run --time virtual ./cmd/simulation
  btdbg run --nodes 3 ./examples/particles`,
	}
	options, kernel, nodes := addBuildFlags(command), addKernelFlags(command), addNodesFlag(command)
	command.RunE = func(_ *cobra.Command, args []string) error {
		target, programArgs, err := splitTarget(command, args)
		if err != nil {
			return err
		}
		program, err := build.Open(target, *options)
		if err != nil {
			return err
		}
		defer program.Close()
		again := []string{"btdbg", "record"}
		if kernel.drawSeed() {
			say("running with seed %d", kernel.seed)
			again = append(again, "--seed", strconv.FormatUint(kernel.seed, 10))
		}
		for _, word := range os.Args[slices.Index(os.Args, command.CalledAs())+1:] {
			again = append(again, report.ShellWord(word))
		}
		if *nodes > 0 {
			return (&cluster{program: program, args: programArgs, kernel: kernel}).run(*nodes, strings.Join(again, " "))
		}
		result, err := launch.Run(foreground(program, programArgs), launch.Settings{Options: kernel.options()})
		if err != nil {
			return err
		}
		explain(result, program.Executable(), strings.Join(again, " "))
		return statusOf(result)
	}
	return command
}
