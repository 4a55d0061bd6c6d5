package explore

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/internal/trial"
	"github.com/btdbg/btdbg/replay"
)

// optionMinimised tells readers of a trace that each of its preemptions matters.
const optionMinimised = "minimised"

// optionDelay tells them how much virtual time passed while threads could run.
const optionDelay = "delay"

// present cuts a failure down, saves it and explains it. An interruption only
// ends the cutting down.
func (q *inquiry) present(found *attempt, test string) *Failure {
	best, minimal := found, false
	if !found.timedOut && !q.once {
		if !q.search.Verbatim {
			best, minimal = q.bench.minimise(q.search.ctx, found, q.search.repeats(&q.unit) && !q.stateful)
		}
		if best != found && !q.holdsUp(best) {
			best, minimal = found, false
		}
		narration := best.following(best.taken)
		narration.Mode = trial.Narrate
		told, err := q.bench.run(context.WithoutCancel(q.search.ctx), narration)
		if err == nil && told.verdict == best.verdict && !best.taken.simplerThan(told.taken) {
			best = told
		}
	}
	f := &Failure{
		Package: q.suite.Program.Package, Test: test, Kind: best.kind, Run: found.First,
		Preemptions: len(best.taken.preemptions()), Delay: best.taken.delay(),
		Output: best.output, signature: best.signature, Trace: q.search.traceName(q.suite, test),
	}
	var closing string
	if err := q.save(best, f.Trace, minimal); err != nil {
		f.Trace, closing = "", "  There is no trace: "+err.Error()+"\n"
	} else {
		word := report.ShellWord(f.Trace)
		closing = q.verify(best, f.Trace) + "  btdbg replay " + word + "\n  btdbg debug " + word + "\n"
	}
	if q.once {
		closing = "  The same schedule passed when it was tried again, so something outside the process\n  plays a part. The trace has the run that failed.\n\n" + closing
	}
	f.Explanation = explain(best, minimal) + "\n" + closing
	return f
}

// holdsUp checks a run that was cut down as the first was checked, where cutting
// may have turned it into one that is only long.
func (q *inquiry) holdsUp(a *attempt) bool {
	if a.Ending != event.Livelock || q.search.MaxTicks > 0 || q.longest == 0 {
		return true
	}
	j := a.following(a.taken)
	j.MaxTicks = max(ampleTicks, ampleFactor*j.MaxTicks)
	long, err := q.run(j)
	return err == nil && long.outOfTicks()
}

// traceName is called by one inquiry at a time.
func (s *search) traceName(suite *suite, test string) string {
	const maxStem = 200 // Linux allows a name 255 bytes
	stem := strings.TrimSuffix(suite.Program.Name, ".test")
	if test != "" {
		stem += "-" + test
	}
	stem = strings.ToValidUTF8(stem[:min(len(stem), maxStem)], "")
	name := stem
	for n := 2; s.traces[name]; n++ {
		name = fmt.Sprint(stem, "-", n)
	}
	s.traces[name] = true
	return filepath.Join(s.Folder, name+".btr")
}

func (q *inquiry) save(a *attempt, path string, minimal bool) error {
	recording, err := launch.CreateTrace(path)
	if err != nil {
		return err
	}
	program, command, options := a.subject.Program, a.command, q.search.options(&a.job)
	if minimal {
		options[optionMinimised] = "1"
	}
	if delay := a.taken.delay(); delay > 0 {
		options[optionDelay] = rounded(delay).String()
	}
	here, _ := os.Getwd() // only shown, never used
	recording.Begin(replay.Header{
		Go: program.Go, Target: a.subject.Target, Policy: q.search.Policy, Seed: a.Seed,
		Args: command.Args, Env: command.Env, Dir: cmp.Or(command.Dir, here),
		Protocol: program.Protocol, Options: options,
	}, program.Executable(), program.Sources)
	a.events.copyTo(recording)
	return recording.Close()
}

// verify replays a trace, and returns a warning unless it ends as the run did.
func (q *inquiry) verify(a *attempt, path string) string {
	if a.Ending == event.Cut || a.events.full {
		return "  The trace stops before the run did.\n\n"
	}
	trace, err := launch.OpenTrace(path)
	if err == nil {
		defer trace.Close()
		var r *launch.Result
		switch r, err = trace.Replay(launch.Command{OwnGroup: true}, launch.Settings{}); {
		case err != nil:
		case r.Ending == event.Diverged:
			err = fmt.Errorf("%s", report.Divergence(&r.Expected, &r.Got))
		case r.Ending != a.Ending || r.Status != a.Status:
			err = fmt.Errorf("the replay %s", report.Ending(&r.Outcome))
		default:
			return ""
		}
	}
	return "  The failure came in a fresh process, but its trace does not repeat it: " + err.Error() + "\n\n"
}
