package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/internal/view"
)

func init() { commands = append(commands, viewCommand) }

func viewCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "view [-o FILE] [TRACE]",
		Short: "Draw a recorded run as a timeline",
		Long: `View writes the timeline of a trace: for a FILE that ends in .html, one page that
needs no network and no server; for .json, the Trace Event format, which Perfetto
opens. It holds the program's output, stacks and some lines of its source, and
neither its environment nor the data that it read.

View gathers detail by replaying, so it runs the program in the trace, unless
--no-replay is given.`,
		Example: `  btdbg view -o run.html flaky.btr
  btdbg view -o run.json --axis time flaky.btr
  btdbg view --from 1200000 --to 1300000 long.btr`,
		ValidArgsFunction: completeTraces,
	}
	options := view.Options{Ticks: view.Whole}
	path := command.Flags().StringP("output", "o", "", "the .html or .json file to write (default: the trace's name, with .html)")
	axis := command.Flags().String("axis", string(view.Ticks), "draw along ticks or time; the page can also change it")
	command.Flags().Int64Var(&options.Ticks.From, "from", 0, "the first `tick` to draw")
	to := command.Flags().Int64("to", 0, "the last `tick` to draw (default: the end of the run)")
	command.Flags().BoolVar(&options.NoReplay, "no-replay", false, "draw only what the trace's events give, and run nothing")
	command.RunE = func(_ *cobra.Command, args []string) error {
		if command.Flags().Changed("to") {
			options.Ticks.To = *to
		}
		write := timelineWriters[strings.ToLower(filepath.Ext(*path))]
		switch {
		case write == nil || *path != "" && filepath.Ext(*path) == "":
			return usageError(command, fmt.Errorf("the name %s must end in .html or .json", report.Plain(*path)))
		case view.Axis(*axis) != view.Ticks && view.Axis(*axis) != view.Time:
			return usageError(command, errors.New("--axis is ticks or time"))
		case options.Ticks.From < 0 || options.Ticks.To < options.Ticks.From:
			return usageError(command, errors.New("--from must be 0 or more, and --to no less than --from"))
		}
		trace, err := openTrace(command, args)
		if err != nil {
			return err
		}
		defer trace.Close()
		if *path == "" {
			*path = strings.TrimSuffix(filepath.Base(trace.Path), ".btr") + ".html"
		}
		if sameFile(*path, trace.Path) {
			return fmt.Errorf("cannot write %s: it is the trace", report.Plain(*path))
		}
		return replaceFile(*path, func(w io.Writer) error {
			timeline, err := view.Gather(trace, options)
			if err != nil {
				return err
			}
			for _, caveat := range timeline.Caveats {
				warn(caveat)
			}
			return write(timeline, w, view.Axis(*axis))
		})
	}
	return command
}

// timelineWriters is by the extension of the file's name.
var timelineWriters = map[string]func(*view.Timeline, io.Writer, view.Axis) error{
	"":      (*view.Timeline).WritePage,
	".html": (*view.Timeline).WritePage,
	".htm":  (*view.Timeline).WritePage,
	".json": (*view.Timeline).WriteTraceEvents,
}

func sameFile(a, b string) bool {
	x, errX := os.Stat(a)
	y, errY := os.Stat(b)
	return errX == nil && errY == nil && os.SameFile(x, y)
}

// replaceFile leaves an old file as it was unless all of the new one is written.
// Only its owner can read the new one, as with the trace that it tells of.
func replaceFile(path string, write func(io.Writer) error) error {
	failure := func(err error) error { return fmt.Errorf("cannot write %s: %w", report.Plain(path), build.Cause(err)) }
	target := path
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		target = resolved
	}
	if info, err := os.Stat(target); err == nil && !info.Mode().IsRegular() {
		return failure(errors.New("it is not a regular file"))
	}
	draft, err := os.CreateTemp(filepath.Dir(target), ".btdbg-")
	if err != nil {
		return failure(err)
	}
	defer os.Remove(draft.Name())
	defer draft.Close()
	if err := write(draft); err != nil {
		return err
	}
	if err := draft.Close(); err != nil {
		return failure(err)
	}
	if err := os.Rename(draft.Name(), target); err != nil {
		return failure(err)
	}
	say("wrote %s", report.Plain(path))
	return nil
}
