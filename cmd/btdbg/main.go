// Btdbg records, replays, explores and debugs concurrent Go programs.
package main

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/replay"
)

func main() { os.Exit(run(os.Args[1:])) }

// exitStatus ends btdbg with a status, when all that needed saying has been said.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprint("status ", int(s)) }

// commands is filled by the file of each command.
var commands []func() *cobra.Command

func run(args []string) int {
	root := &cobra.Command{
		Use:   "btdbg",
		Short: "Record, replay and debug concurrent Go programs",
		Long: `btdbg runs a Go program, unmodified, on a kernel that runs one goroutine at a
time and logs all that comes from outside. So a run that failed once can be
repeated exactly, as often as you like, on any Linux machine.`,
		Example: `  btdbg record ./cmd/app -- --port 8080
  btdbg replay
  btdbg show app.btr`,
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetFlagErrorFunc(usageError)
	for _, command := range commands {
		root.AddCommand(command())
	}
	root.SetArgs(args)
	err := root.Execute()
	if status, ok := errors.AsType[exitStatus](err); ok {
		return int(status)
	} else if err != nil {
		say("%s", strings.TrimSpace(err.Error()))
		return event.StatusTrouble
	}
	return 0
}

func usageError(command *cobra.Command, err error) error {
	return fmt.Errorf("%w; see %s --help", err, command.CommandPath())
}

// say speaks on standard error, since standard output is the program's.
func say(format string, args ...any) { fmt.Fprintf(os.Stderr, "btdbg: "+format+"\n", args...) }

func version() string {
	release := "(devel)"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		release = info.Main.Version
	}
	return fmt.Sprintf("%s, which reads trace formats up to %d", release, replay.Format)
}
