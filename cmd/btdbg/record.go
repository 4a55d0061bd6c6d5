package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/internal/report"
)

func init() { commands = append(commands, recordCommand) }

func recordCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "record [flags] TARGET [-- ARGS]",
		Short: "Run a program and write a trace",
		Long: `Record runs a program and writes a trace: one file with the executable, the main
module's sources and all that the run took from outside. It ends with the
program's own status, or 2 after a deadlock.

A trace holds the environment and all data that was read, so treat it as a secret.

` + targetHelp,
		Example: `  btdbg record ./cmd/app -- --port 8080
  btdbg record --policy random -o flaky.btr main.go
  btdbg record --test ./store -- -test.run TestMove`,
	}
	options, kernel, nodes := addBuildFlags(command), addKernelFlags(command), addNodesFlag(command)
	path := command.Flags().StringP("output", "o", "", "the trace to write (default: the program's name, with .btr); with --nodes, a folder")
	var maxSize byteSize
	command.Flags().Var(&maxSize, "max-size", "end the trace at this size, such as 500MB, and let the program run on")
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
		if *nodes > 0 {
			return (&cluster{program: program, target: target, args: programArgs, kernel: kernel}).record(*nodes, *path, maxSize)
		}
		*path = cmp.Or(*path, program.Name+".btr")
		recording, err := launch.CreateTrace(*path)
		if err != nil {
			return err
		}
		recording.MaxSize = int64(maxSize)
		recording.Stopped = func(reason string) { say("%s; the program runs on unrecorded", reason) }
		kernel.drawSeed()
		say("recording to %s with seed %d", report.Plain(*path), kernel.seed)
		rememberLatest(*path)

		run := foreground(program, programArgs)
		run.RecordChildren = true
		recording.Begin(kernel.header(program, target, run), program.Executable(), program.Sources)
		result, err := launch.Run(run, launch.Settings{Options: kernel.options(), Record: recording, Warn: warn})
		closeErr := recording.Close()
		if err != nil {
			return err
		}
		explain(result, program.Executable(), "btdbg debug "+report.ShellWord(*path))
		if result.Ending == event.Cut {
			say("the recording %s; it replays up to there", report.Ending(&result.Outcome))
		}
		return cmp.Or(closeErr, statusOf(result))
	}
	return command
}
