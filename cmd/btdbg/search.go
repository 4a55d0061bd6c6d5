package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/explore"
	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/internal/tally"
	"github.com/btdbg/btdbg/internal/trial"
)

// With neither --runs nor --budget, the first of these to run out ends a search.
const (
	defaultRuns   = 5000
	defaultBudget = 30 * time.Second
	maxJobs       = 1024
	maxRuns       = 1 << 60
)

// searchFlags are those that test and explore share.
type searchFlags struct {
	*kernelFlags
	explore.Settings
	shard, report string
	noReduction   bool
}

func addSearchFlags(command *cobra.Command) *searchFlags {
	s := &searchFlags{kernelFlags: addKernelFlags(command)}
	flags := command.Flags()
	for name, value := range map[string]string{"policy": "portfolio", "time": "virtual"} {
		flags.Lookup(name).DefValue = value
	}
	s.policy.value, s.time.value = "portfolio", "virtual"
	flags.Uint64Var(&s.Runs, "runs", 0, "how many schedules to try, for each test")
	flags.DurationVar(&s.Budget, "budget", 0, "how long to search, in all")
	flags.IntVarP(&s.Jobs, "jobs", "j", runtime.GOMAXPROCS(0), "how many processes to run at once")
	flags.StringVar(&s.shard, "shard", "1/1", "take the Ith of N shares of the runs, as `I/N`")
	flags.DurationVar(&s.MaxDelay, "max-delay", 5*time.Millisecond, "how far virtual time may pass threads that could run, in one run")
	flags.IntVar(&s.MaxPreemptions, "max-preemptions", 0, "for dfs: the most preemptions in a schedule (default: any number)")
	flags.BoolVar(&s.noReduction, "no-reduction", false, "for dfs: also try schedules that differ only in the order of unrelated steps")
	flags.Int64Var(&s.MaxTicks, "max-ticks", 0, "the ticks after which a run is a livelock (default: learned from the runs that end)")
	flags.DurationVar(&s.Timeout, "timeout", 10*time.Minute, "the real time after which a run fails; 0 is never")
	flags.BoolVar(&s.Verbatim, "no-minimise", false, "report a failure as it was found, without cutting its schedule down")
	flags.BoolVar(&s.Leaks, "leaks", false, "fail if a thread is still blocked at the end")
	flags.StringVarP(&s.Folder, "output", "o", ".", "the `folder` for the traces of failures")
	flags.StringVar(&s.report, "report", "", "write the outcome to this `file`, as JSON")
	return s
}

// settle checks the flags, and fills in the settings that follow from them.
func (s *searchFlags) settle() error {
	given := s.command.Flags().Changed
	share, shares, _ := strings.Cut(s.shard, "/")
	s.Shard, _ = strconv.ParseUint(share, 10, 32) // 0 and the largest are refused below
	s.Shards, _ = strconv.ParseUint(shares, 10, 32)
	s.Policy, s.Virtual, s.Reduce = s.policy.value, s.time.value == "virtual", !s.noReduction
	exhaustive := s.Policy == trial.Exhaustive
	for _, check := range []struct {
		wrong bool
		why   string
	}{
		{given("runs") && (s.Runs == 0 || s.Runs > maxRuns), "--runs must be at least 1, and less than 2^60"},
		{given("budget") && s.Budget <= 0, "--budget must be positive, such as 90s"},
		{s.Jobs < 1 || s.Jobs > maxJobs, fmt.Sprint("-j must be from 1 to ", maxJobs)},
		{s.Shard < 1 || s.Shard > s.Shards || s.Shards > 1<<20, "--shard must be I/N with I from 1 to N, such as 2/4"},
		{given("runs") && s.Runs < s.Shard, "--runs is shared among the shards, and leaves none for this one"},
		{s.Shards > 1 && exhaustive, "--shard splits seeds, which --policy dfs does not have"},
		{s.MaxDelay < 0 || s.Timeout < 0, "--max-delay and --timeout cannot be negative"},
		{given("max-ticks") && (s.MaxTicks < 1 || s.MaxTicks > maxRuns), "--max-ticks must be at least 1, and less than 2^60"},
		{s.MaxPreemptions < 0, "--max-preemptions cannot be negative"},
		{!exhaustive && (given("max-preemptions") || s.noReduction), "--max-preemptions and --no-reduction need --policy dfs"},
	} {
		if check.wrong {
			return usageError(s.command, errors.New(check.why))
		}
	}
	if !given("max-preemptions") {
		s.MaxPreemptions = sched.Unbounded
	}
	if s.Frugal = !given("runs") && !given("budget"); s.Frugal {
		s.Budget = defaultBudget
		if !exhaustive {
			s.Runs = defaultRuns * s.Shards
		}
	}
	s.drawSeed()
	s.Seed = s.seed
	return s.checkDestinations()
}

// checkDestinations refuses now what could not be written after the search.
func (s *searchFlags) checkDestinations() error {
	if err := os.MkdirAll(cmp.Or(s.Folder, "."), 0o777); err != nil {
		return fmt.Errorf("cannot make the folder %s for traces: %w", s.Folder, build.Cause(err))
	}
	if s.report == "" {
		return nil
	} else if strings.HasSuffix(s.report, ".go") {
		return errors.New("cannot write " + s.report + ": that would replace a Go file")
	}
	_, missing := os.Lstat(s.report)
	file, err := os.OpenFile(s.report, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return fmt.Errorf("cannot write the report %s: %w", s.report, build.Cause(err))
	}
	if missing != nil {
		defer os.Remove(s.report)
	}
	return file.Close()
}

func (s *searchFlags) plan(each string) string {
	var limits []string
	if s.Runs > 0 {
		limits = append(limits, "up to "+report.Count(int64(s.Runs), "schedule")+each)
	}
	if s.Budget > 0 {
		limits = append(limits, fmt.Sprint("for at most ", s.Budget))
	}
	if s.Shards > 1 {
		limits = append(limits, "as shard "+s.shard)
	}
	return fmt.Sprintf("policy %s, seed %d: %s", s.Policy, s.Seed, strings.Join(limits, ", "))
}

// outcome is what --report writes.
type outcome struct {
	Runs        uint64             `json:"runs"`
	Exhausted   bool               `json:"exhausted"`
	Failures    []*explore.Failure `json:"failures"`
	Seed        uint64             `json:"seed"`
	Policy      string             `json:"policy"`
	SetAside    []setAside         `json:"set_aside,omitempty"`
	Interrupted bool               `json:"interrupted,omitempty"`
}

// setAside names a test that could not be searched.
type setAside struct {
	Package string `json:"package"`
	Test    string `json:"test"`
}

// search runs until it is done or interrupted. A second interrupt kills btdbg.
func (s *searchFlags) search(subjects []*explore.Subject, reporter tally.Reporter) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	results, trouble := explore.Search(ctx, subjects, s.Settings, reporter)
	reporter.Clear()
	o := outcome{Failures: []*explore.Failure{}, Seed: s.Seed, Policy: s.Policy, Interrupted: ctx.Err() != nil}
	o.Exhausted = len(results) == len(subjects)
	for _, r := range results {
		o.Runs, o.Failures = o.Runs+r.Runs(), append(o.Failures, r.Failures...)
		o.Exhausted = o.Exhausted && (r.Exhausted() || len(r.Cases) == 0)
		for _, c := range r.Cases {
			if c.SetAside {
				o.SetAside = append(o.SetAside, setAside{r.Program.Package, c.Name})
			}
		}
	}
	o.Exhausted = o.Exhausted && o.Runs > 0
	if o.Interrupted {
		say("interrupted after %s", report.Count(int64(o.Runs), "schedule"))
	}
	if s.report != "" {
		data, err := json.MarshalIndent(o, "", "  ")
		if err = errors.Join(err, os.WriteFile(s.report, append(data, '\n'), 0o666)); err != nil {
			trouble = errors.Join(trouble, fmt.Errorf("cannot write the report %s: %w", s.report, build.Cause(err)))
		}
	}
	for _, f := range o.Failures {
		if f.Trace != "" {
			rememberLatest(f.Trace)
		}
	}
	if trouble == nil && len(o.Failures) > 0 {
		return exitStatus(1)
	}
	return trouble
}

// newSubject runs a program with no input and no terminal, since it runs many times.
func newSubject(program *build.Program, target string, args []string) *explore.Subject {
	command := foreground(program, args)
	command.Stdin, command.Stdout, command.Stderr, command.ForwardSignals = nil, nil, nil, false
	return &explore.Subject{Program: program, Target: target, Command: command}
}
