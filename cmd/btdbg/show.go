package main

import (
	"encoding/json"
	"os"

	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/internal/summary"
)

func init() { commands = append(commands, showCommand) }

func showCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "show [--json] [TRACE]",
		Short: "Say how a recorded run ended and why",
		Long: `Show says what a trace is of, how the run ended and why, and lists its last steps
and its warnings. It never runs the program in the trace.`,
		Example: `  btdbg show flaky.btr
  btdbg show --json flaky.btr | jq .outcome.kind`,
		ValidArgsFunction: completeTraces,
	}
	asJSON := command.Flags().Bool("json", false, "print JSON")
	steps := command.Flags().Uint16("steps", 12, "how many of the last steps to list")
	command.RunE = func(_ *cobra.Command, args []string) error {
		trace, err := openTrace(command, args)
		if err != nil {
			return err
		}
		defer trace.Close()
		s, err := summary.Read(trace, int(*steps))
		if err != nil {
			return err
		}
		if *asJSON {
			err = json.NewEncoder(os.Stdout).Encode(s)
		} else {
			err = s.Print(os.Stdout)
		}
		if err != nil {
			return err
		}
		return trace.Truncated
	}
	return command
}
