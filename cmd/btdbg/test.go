package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/explore"
	"github.com/btdbg/btdbg/internal/tally"
)

func init() { commands = append(commands, testCommand) }

// testFlags are those that go test has.
type testFlags struct {
	run, skip            string
	verbose, short, json bool
	parallel             uint
}

func testCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "test [flags] [PACKAGES] [-- ARGS]",
		Short: "Run go test under many schedules, until one makes a test fail",
		Long: `Test runs each test again and again, under another schedule and in virtual time.
For a test that fails, panics, deadlocks or never ends, it cuts the schedule down
to the preemptions that matter, explains it, and saves it as a trace.

With neither --runs nor --budget it tries up to 5,000 schedules of each test that
starts a goroutine, and stops after 30 seconds. It ends with status 1 if it found
a failure, and otherwise 0.

PACKAGES are as for go test, or binaries from btdbg build --test. A flag may have
one dash, as in go test. ARGS, after -- or -args, go to the test binary.`,
		Example: `  btdbg test ./...
  btdbg test -run TestMove -race --runs 20000 ./bank
  btdbg test -json --budget 5m --shard 2/4 -o traces ./...`,
		DisableFlagParsing: true, // see respell
	}
	options, search := addBuildFlags(command), addSearchFlags(command)
	var t testFlags
	flags := command.Flags()
	flags.Lookup("test").Hidden = true
	flags.StringVar(&t.run, "run", "", "run only the tests that match this `pattern`")
	flags.StringVar(&t.skip, "skip", "", "skip the tests that match this `pattern`")
	flags.BoolVarP(&t.verbose, "verbose", "v", false, "print the output of each test's first run, and how many it had")
	flags.BoolVar(&t.short, "short", false, "tell long tests to be short")
	flags.BoolVar(&t.json, "json", false, "print the events of go test -json")
	flags.UintVar(&t.parallel, "parallel", 0, "how many parallel tests may run at once (default: the number of cores)")
	flags.Uint("count", 1, "accepted as in go test; --runs says how often a test runs")
	command.RunE = func(_ *cobra.Command, args []string) error {
		if err := flags.Parse(respell(command, args)); err != nil {
			return usageError(command, err)
		} else if help, _ := flags.GetBool("help"); help {
			return command.Help()
		}
		patterns, binaryArgs := flags.Args(), t.args()
		if dash := flags.ArgsLenAtDash(); dash >= 0 {
			patterns, binaryArgs = patterns[:dash], append(binaryArgs, patterns[dash:]...)
		}
		if err := errors.Join(t.check(command), search.settle()); err != nil {
			return err
		}
		var reporter tally.Reporter = tally.NewConsole(os.Stdout, os.Stderr, t.verbose, search.MaxPreemptions)
		plan := search.plan(" of each test")
		if t.json {
			// Readers such as gotestsum count each line of standard error as an error.
			reporter, options.Log = tally.NewStream(os.Stdout, os.Stderr, "btdbg: "+plan, search.MaxPreemptions), io.Discard
		}
		options.Test = true
		programs, complete, err := buildTests(patterns, *options, search.Jobs, reporter)
		if err != nil {
			return err
		}
		var subjects []*explore.Subject
		for _, program := range programs {
			defer program.Close()
			subject := newSubject(program, program.Package, binaryArgs)
			if !allBinaries(patterns) {
				subject.PassesNatively = func(ctx context.Context, tests []string) bool {
					return build.PassesNatively(ctx, testTarget(program.Package, patterns), *options, append(slices.Clone(binaryArgs), t.only(tests)))
				}
			}
			subject.Tests, subjects = true, append(subjects, subject)
		}
		if len(subjects) > 0 && !t.json {
			say("%s", plan)
		}
		err = search.search(subjects, reporter)
		if _, said := errors.AsType[exitStatus](err); !complete && (err == nil || said) {
			return exitStatus(event.StatusTrouble)
		}
		return err
	}
	return command
}

// respell gives a second dash to the long flags that have one, as go's may.
func respell(command *cobra.Command, args []string) []string {
	args = slices.Clone(args)
	for i := 0; i < len(args) && args[i] != "--"; i++ {
		if args[i] == "-args" {
			args[i] = "--"
			break
		}
		name, _, hasValue := strings.Cut(strings.TrimLeft(args[i], "-"), "=")
		flag := command.Flags().Lookup(name)
		if len(name) == 1 {
			flag = command.Flags().ShorthandLookup(name)
		}
		if flag == nil || !strings.HasPrefix(args[i], "-") {
			// Otherwise -vet would be taken for -v -e -t.
			if len(name) > 1 && args[i][0] == '-' && !strings.ContainsAny(name[:1], "jo") {
				args[i] = "--" + strings.TrimLeft(args[i], "-")
			}
			continue
		}
		if len(name) > 1 {
			args[i] = "--" + strings.TrimLeft(args[i], "-")
		}
		if !hasValue && flag.NoOptDefVal == "" {
			i++
		}
	}
	return args
}

// check refuses a pattern that package testing would, which splits it at slashes.
func (t *testFlags) check(command *cobra.Command) error {
	for _, pattern := range []string{t.run, t.skip} {
		if _, err := regexp.Compile(pattern); err != nil {
			return usageError(command, fmt.Errorf("%q is no pattern for tests: %w", pattern, err))
		}
	}
	return nil
}

// args returns the flags of a test binary. It gets no timeout, since that would
// be in virtual time.
func (t *testFlags) args() []string {
	args := []string{"-test.paniconexit0"}
	add := func(wanted bool, arg string) {
		if wanted {
			args = append(args, arg)
		}
	}
	add(t.run != "", "-test.run="+t.run)
	add(t.skip != "", "-test.skip="+t.skip)
	add(t.short, "-test.short")
	add(t.parallel > 0, fmt.Sprint("-test.parallel=", t.parallel))
	add(t.verbose && !t.json, "-test.v")
	add(t.json, "-test.v=test2json")
	return args
}

// only returns the flag that narrows -run to some top-level tests.
func (t *testFlags) only(tests []string) string {
	flag := "-test.run=^(" + strings.Join(tests, "|") + ")$"
	if _, subtests, nested := strings.Cut(t.run, "/"); nested && !strings.Contains(t.run, "|") {
		flag += "/" + subtests
	}
	return flag
}

// testTarget returns what names a package to go, which has no name for loose files.
func testTarget(pkg string, patterns []string) []string {
	if pkg == "command-line-arguments" {
		return patterns
	}
	return []string{pkg}
}

// buildTests returns the test binaries that can be built, and whether all could.
func buildTests(patterns []string, o build.Options, jobs int, reporter tally.Reporter) (programs []*build.Program, complete bool, err error) {
	if allBinaries(patterns) {
		for _, name := range patterns {
			program, err := build.Open([]string{name}, o)
			if err != nil {
				return nil, false, err
			}
			programs = append(programs, program)
		}
		return programs, true, nil
	}
	toolchain, err := build.FindToolchain("")
	if err == nil {
		err = toolchain.Graft(o.Log)
	}
	if err != nil {
		return nil, false, err
	}
	packages, err := toolchain.Match(patterns, o)
	if err != nil {
		return nil, false, err
	} else if len(packages) == 0 {
		return nil, false, fmt.Errorf("no packages match %s", strings.Join(patterns, " "))
	}
	built, failures := make([]*build.Program, len(packages)), make([]error, len(packages))
	var builders errgroup.Group
	builders.SetLimit(jobs)
	for i, p := range packages {
		target := testTarget(p.ImportPath, patterns)
		// The first compiles what the others share.
		if compile := func() error { built[i], failures[i] = toolchain.Build(target, o); return nil }; p.HasTests() {
			builders.Go(compile)
		}
		if i == slices.IndexFunc(packages, build.Package.HasTests) {
			_ = builders.Wait() // the errors are in failures
		}
	}
	_ = builders.Wait()
	for i, p := range packages {
		switch {
		case failures[i] != nil:
			reporter.BuildFailed(p.ImportPath, failures[i])
		case built[i] == nil:
			reporter.NoTests(p.ImportPath)
		default:
			programs = append(programs, built[i])
		}
	}
	return programs, errors.Join(failures...) == nil, nil
}

func allBinaries(patterns []string) bool {
	return len(patterns) > 0 && !slices.ContainsFunc(patterns, func(name string) bool {
		info, err := os.Stat(name)
		return err != nil || !info.Mode().IsRegular() || strings.HasSuffix(name, ".go")
	})
}
