package main

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/internal/view"
)

func init() { commands = append(commands, replayCommand) }

func replayCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "replay [TRACE]",
		Short: "Run a trace again; by default the latest",
		Long: `Replay runs the program in a trace again, with the same schedule and the same
inputs. It prints what the program computes, and touches no file, socket or
process. It ends with the recording's status, or 125 if the trace is damaged or
was cut short, or if the run diverges from it.

A trace holds a program, so replay only a trace that you would trust as one.`,
		Example: `  btdbg replay
  btdbg replay flaky.btr
  btdbg replay --ticks flaky.btr | grep timeout`,
		ValidArgsFunction: completeTraces,
	}
	partial := command.Flags().Bool("partial", false, "replay a truncated file as far as it goes")
	ticks := command.Flags().Bool("ticks", false, "put the thread and tick before each line of output")
	command.RunE = func(_ *cobra.Command, args []string) error {
		trace, err := openTrace(command, args)
		if err != nil {
			return err
		}
		defer trace.Close()
		if trace.Truncated != nil && !*partial {
			return fmt.Errorf("%w; copy it again, or add --partial to replay up to the cut", trace.Truncated)
		}
		executable, err := trace.Executable()
		if err != nil {
			return err
		}
		settings, stamper := launch.Settings{Warn: warn}, view.NewStamper(os.Stdout, os.Stderr)
		if *ticks {
			stamper.Attach(&settings)
		}
		result, err := trace.Replay(launch.Command{Stdout: os.Stdout, Stderr: os.Stderr, ForwardSignals: true}, settings)
		if err != nil {
			return err
		}
		if err := stamper.Err(); *ticks && err != nil {
			return err
		}
		explain(result, executable, "btdbg debug "+report.ShellWord(trace.Path))
		if result.Ending == event.Cut {
			return fmt.Errorf("the replay stops at tick %d, where the trace %s", result.Ticks, report.Ending(&result.Outcome))
		}
		return statusOf(result)
	}
	return command
}
