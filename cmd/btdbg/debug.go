package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/mattn/go-isatty"
	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/debugger"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/replay"
)

func init() { commands = append(commands, debugCommand) }

// debugFlags are the settings of btdbg debug.
type debugFlags struct {
	command                   *cobra.Command
	build                     *build.Options
	kernel                    *kernelFlags
	batch, dap, output, stdin string
	seek                      uint64
}

func debugCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "debug [flags] TRACE | TARGET [-- ARGS]",
		Short: "Debug a trace or a live run, forwards and backwards",
		Long: `Debug opens Delve's prompt on a trace, by default the latest, or on a live run
that it records. Besides Delve's commands you can force a switch to any thread,
freeze threads, run backwards, and save the run as a trace. Type help there.

` + targetHelp,
		Example: `  btdbg debug flaky.btr
  btdbg debug ./cmd/app -- --port 8080
  btdbg debug --batch steps.txt main.go
  btdbg debug --dap :2345 flaky.btr`,
	}
	f := &debugFlags{command: command, build: addBuildFlags(command), kernel: addKernelFlags(command)}
	flags := command.Flags()
	flags.StringVar(&f.batch, "batch", "", "run the commands in this `file`, and stop at the first that fails")
	flags.StringVar(&f.dap, "dap", "", "serve an editor at this `address`; a port alone means loopback")
	flags.StringVarP(&f.output, "output", "o", "", "save the run as this trace on leaving")
	flags.StringVar(&f.stdin, "stdin", "", "give a live run this `file` as its standard input")
	flags.Uint64Var(&f.seek, "seek", 0, "start at this `tick`")
	command.MarkFlagsMutuallyExclusive("batch", "dap")
	command.RunE = func(_ *cobra.Command, args []string) error { return f.run(args) }
	return command
}

func (f *debugFlags) run(args []string) error {
	if f.command.Flags().Changed("dap") {
		return f.serve(args)
	}
	var script *debugger.Script
	if f.command.Flags().Changed("batch") {
		var err error
		if script, err = debugger.ReadScript(f.batch); err != nil {
			return err
		}
	}
	target, err := f.open(args)
	if err != nil {
		return err
	}
	session, err := debugger.Open(target, debugger.Output{Stdout: os.Stdout, Stderr: os.Stderr, Console: os.Stdout})
	if err != nil {
		return err
	}
	defer session.Close()
	handleSignals(session.Halt, session.Close)
	if script != nil {
		err = session.Batch(f.opening(), script)
	} else {
		err = session.Prompt(f.opening())
	}
	if f.output != "" {
		err = errors.Join(err, session.Save(f.output))
	}
	return err
}

// opening returns the command that the flags ask for, or "".
func (f *debugFlags) opening() string {
	if !f.command.Flags().Changed("seek") {
		return ""
	}
	return fmt.Sprint("seek ", f.seek)
}

// serve lets an editor debug what the command line names, or else what it does.
func (f *debugFlags) serve(args []string) error {
	editor := &debugger.Editor{Opening: f.opening(), SaveAs: f.output, Open: f.openFor}
	if len(args) > 0 {
		var err error
		if editor.Target, err = f.open(args); err != nil {
			return err
		}
	}
	listener, err := debugger.Listen(f.dap, func(text string) { say("%s", text) })
	if err != nil {
		return err
	}
	handleSignals(nil, editor.Close)
	// Editors wait for this line, which is Delve's.
	fmt.Println("DAP server listening at:", listener.Addr())
	return editor.Serve(listener)
}

// openFor takes a trace or a target from an editor.
func (f *debugFlags) openFor(l *debugger.Launch) (*debugger.Target, error) {
	options := *f.build
	options.Test, options.Fast = options.Test || l.Mode == "test", options.Fast || l.Fast
	flags := flag.NewFlagSet("", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.StringVar(&options.Tags, "tags", options.Tags, "")
	flags.BoolVar(&options.Race, "race", options.Race, "")
	if err := flags.Parse(l.BuildFlags); err != nil || flags.NArg() > 0 {
		return nil, fmt.Errorf("buildFlags may have only -tags and -race, not %q", l.BuildFlags)
	}
	program := l.Program
	if !filepath.IsAbs(program) && l.Cwd != "" {
		program = filepath.Join(l.Cwd, program)
	}
	// Go finds a module from its working directory.
	if info, err := os.Stat(program); err == nil {
		if program, _ = filepath.Abs(program); info.IsDir() {
			options.Dir = program
		} else if strings.HasSuffix(program, ".go") {
			options.Dir = filepath.Dir(program)
		}
	} else if options.Dir = l.Cwd; !strings.HasSuffix(program, ".btr") {
		program = l.Program
	}
	if options.Test = options.Test || strings.HasSuffix(program, "_test.go"); options.Test && strings.HasSuffix(program, ".go") {
		program = options.Dir
	}
	target, err := f.openTarget([]string{program}, l.Args, options)
	if err == nil {
		target.Place(l.Cwd, l.Env)
	}
	return target, err
}

// handleSignals has Ctrl-C call interrupt, and other signals end btdbg tidily.
func handleSignals(interrupt, leave func()) {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	go func() {
		for s := range signals {
			if s == syscall.SIGINT && interrupt != nil {
				interrupt()
				continue
			}
			leave()
			os.Exit(128 + int(s.(syscall.Signal)))
		}
	}()
}

// open takes a trace or a target from the command line.
func (f *debugFlags) open(args []string) (*debugger.Target, error) {
	if len(args) == 0 {
		latest, err := latestTrace()
		if err != nil {
			return nil, err
		}
		say("using %s", latest)
		args = []string{latest}
	}
	words, programArgs, err := splitTarget(f.command, args)
	if err != nil {
		return nil, err
	}
	return f.openTarget(words, programArgs, *f.build)
}

func (f *debugFlags) openTarget(words, programArgs []string, options build.Options) (*debugger.Target, error) {
	if isTrace(words[0]) {
		for _, name := range []string{"fast", "race", "test", "tags", "policy", "time", "seed", "stdin"} {
			if f.command.Flags().Changed(name) {
				return nil, usageError(f.command, fmt.Errorf("--%s is for a live run, and %s is a trace", name, words[0]))
			}
		}
		if len(programArgs) > 0 {
			return nil, usageError(f.command, errors.New("a trace has its own arguments"))
		}
		return debugger.Recorded(words[0])
	}
	stdin, err := f.input()
	if err != nil {
		return nil, err
	}
	program, err := build.Open(words, options)
	if err != nil {
		return nil, err
	}
	if f.kernel.drawSeed() {
		say("running with seed %d", f.kernel.seed)
	}
	run := foreground(program, programArgs)
	run.Stdin, run.Dir = stdin, cmp.Or(run.Dir, options.Dir)
	target := debugger.Live(program, f.kernel.header(program, words, run), run)
	target.Rebuild = func() (*debugger.Target, error) { return f.openTarget(words, programArgs, options) }
	return target, nil
}

// input leaves standard input to a live run only if the debugger does not read it.
func (f *debugFlags) input() (*os.File, error) {
	switch {
	case f.stdin != "":
		return os.Open(f.stdin)
	case f.batch == "" && f.dap == "" || f.batch == "-" || isatty.IsTerminal(os.Stdin.Fd()):
		return nil, nil
	}
	return os.Stdin, nil
}

// isTrace goes by the name, so that a damaged trace is refused as one, or else by
// the contents.
func isTrace(path string) bool {
	if strings.HasSuffix(path, ".btr") {
		return true
	}
	trace, err := launch.OpenTrace(path)
	if err == nil {
		trace.Close()
	}
	return err == nil || errors.Is(err, replay.ErrDamaged) || errors.Is(err, replay.ErrNewer)
}
