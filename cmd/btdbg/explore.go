package main

import (
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/explore"
	"github.com/btdbg/btdbg/internal/tally"
)

func init() { commands = append(commands, exploreCommand) }

func exploreCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "explore [flags] TARGET [-- ARGS]",
		Short: "Run a program under many schedules, until one makes it fail",
		Long: `Explore runs a program again and again, each time in a fresh process, under
another schedule, in virtual time and with no input. It stops at a panic, a
deadlock, a livelock or a status other than 0, cuts the schedule down to the
preemptions that matter, and saves it as a trace.

With neither --runs nor --budget it stops after 5,000 schedules or 30 seconds.
It ends with status 1 if it found a failure, and otherwise 0.

` + targetHelp,
		Example: `  btdbg explore ./cmd/app -- --dry-run
  btdbg explore --policy dfs --max-preemptions 2 main.go`,
	}
	options, flags := addBuildFlags(command), addSearchFlags(command)
	command.RunE = func(_ *cobra.Command, args []string) error {
		target, programArgs, err := splitTarget(command, args)
		if err != nil {
			return err
		}
		if err := flags.settle(); err != nil {
			return err
		}
		program, err := build.Open(target, *options)
		if err != nil {
			return err
		}
		defer program.Close()
		subject := newSubject(program, strings.Join(target, " "), programArgs)
		subject.Tests = program.Test
		say("%s", flags.plan(""))
		return flags.search([]*explore.Subject{subject}, tally.NewConsole(os.Stdout, os.Stderr, false, flags.MaxPreemptions))
	}
	return command
}
