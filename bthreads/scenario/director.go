package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/kernel"
)

// director follows a script by freezing the threads that are not to run. It adds
// no tick, so a trace of the run replays without the script.
type director struct {
	script  Script
	step    int // the one under way
	problem string

	inside bridge.Kernel
	actors []*actor // live, oldest first
	byCore map[*kernel.Thread]*actor
	ended  map[string]bool
}

type actor struct {
	*kernel.Thread
	main     bool
	holds    []string
	frozen   bool
	blocking bool // it is about to block
}

func newDirector(s Script) *director {
	return &director{script: s, byCore: map[*kernel.Thread]*actor{}, ended: map[string]bool{}}
}

func (d *director) following() bool { return d.step < len(d.script) && d.problem == "" }

func (d *director) Begun(k any) { d.inside = bridge.Of(k) }

func (d *director) Spawned(t *kernel.Thread) {
	if d.following() {
		a := &actor{Thread: t, main: len(d.actors)+len(d.ended) == 0}
		d.actors, d.byCore[t] = append(d.actors, a), a
		d.direct()
	}
}

func (d *director) Acquired(t *kernel.Thread, lock string) {
	if a := d.byCore[t]; a != nil && d.following() {
		a.holds = append(a.holds, lock)
		d.achieved(t, holds, lock)
	}
}

func (d *director) Released(t *kernel.Thread, lock string) {
	if a := d.byCore[t]; a != nil && d.following() {
		if i := slices.Index(a.holds, lock); i >= 0 {
			a.holds = slices.Delete(a.holds, i, i+1)
		}
		d.achieved(t, releases, lock)
	}
}

func (d *director) Blocking(t *kernel.Thread) {
	if a := d.byCore[t]; a != nil {
		a.blocking = true
		d.achieved(t, blocks, "")
		a.blocking = false
	}
}

func (d *director) Ending(t *kernel.Thread) {
	if a := d.byCore[t]; a != nil && d.following() {
		d.actors = slices.DeleteFunc(d.actors, func(other *actor) bool { return other == a })
		d.ended[t.Name] = true
		delete(d.byCore, t)
		d.direct()
	}
}

// achieved moves on if what t has just done is the goal of the step.
func (d *director) achieved(t *kernel.Thread, g goal, what string) {
	if !d.following() {
		return
	}
	if s := d.script[d.step]; s.thread == t.Name && s.goal == g && s.what == what {
		d.step++
		d.direct()
	}
}

// direct passes the steps that are met already, and lets the right threads run.
func (d *director) direct() {
	var lead *actor
	for d.following() {
		s := d.script[d.step]
		if lead = d.cast(s); !d.met(s, lead) {
			break
		}
		d.step++
	}
	for _, a := range d.actors {
		runs := !d.following() || a == lead || lead == nil && (a.main || !d.names(a.Name))
		if a.frozen == runs {
			a.frozen = !runs
			d.inside.SetFrozen(a.Thread, a.frozen)
		}
	}
}

// cast returns the live thread that a step is about, or nil.
func (d *director) cast(s Step) (lead *actor) {
	for _, a := range d.actors {
		if a.Name != s.thread {
			continue
		}
		if lead != nil {
			d.problem = fmt.Sprintf("threads %d and %d both have that name", lead.ID, a.ID)
		}
		lead = a
	}
	if lead == nil && d.ended[s.thread] && s.goal != ends {
		d.problem = "the thread has ended"
	}
	return lead
}

func (d *director) met(s Step, lead *actor) bool {
	switch {
	case d.problem != "":
		return false
	case lead == nil:
		return d.ended[s.thread]
	case s.goal == holds:
		return slices.Contains(lead.holds, s.what)
	}
	return s.goal == blocks && (lead.blocking || lead.State() == kernel.Blocked)
}

func (d *director) names(thread string) bool {
	return slices.ContainsFunc(d.script, func(s Step) bool { return s.thread == thread })
}

// verdict says why the script was not followed to its end, or is nil. err is
// what Run returned.
func (d *director) verdict(err error) error {
	if d.step == len(d.script) || d.inside == nil {
		return nil
	}
	s, why := d.script[d.step], d.problem
	deadlock, stuck := err.(*bthreads.DeadlockError)
	switch {
	case why != "":
	case !slices.ContainsFunc(d.actors, func(a *actor) bool { return a.Name == s.thread }):
		why = "no thread of that name was made" + d.knownNames()
	case stuck:
		why = obstacle(s.thread, deadlock)
	case errors.Is(err, bthreads.ErrLivelock):
		why = "the thread used up the run's ticks on its own"
	default:
		why = "the run ended first"
	}
	failure := fmt.Errorf("scenario: step %d (%v) cannot be followed: %s", d.step+1, s, why)
	switch {
	case stuck && d.problem == "":
		// Threads that the script holds back are ready, so this is no deadlock.
		_, threads, _ := strings.Cut(deadlock.Error(), "\n")
		return fmt.Errorf("%w\n%s", failure, threads)
	case err != nil:
		return fmt.Errorf("%w\n\nThen the run ended so:\n%w", failure, err)
	}
	return failure
}

func (d *director) knownNames() string {
	var names []string
	for name := range d.ended {
		names = append(names, name)
	}
	for _, a := range d.actors {
		names = append(names, a.Name)
	}
	slices.Sort(names)
	names = slices.DeleteFunc(slices.Compact(names), func(name string) bool { return name == "" })
	return fmt.Sprintf(", only %q", names[:min(len(names), 20)])
}

func obstacle(thread string, deadlock *bthreads.DeadlockError) string {
	i := slices.IndexFunc(deadlock.Threads, func(t bthreads.StuckThread) bool { return t.Name == thread })
	if i < 0 || deadlock.Threads[i].Wants == "" {
		return "the thread waits, and no other may run in this step"
	}
	wants := deadlock.Threads[i].Wants
	for _, t := range deadlock.Threads {
		if slices.Contains(t.Holds, wants) {
			return fmt.Sprintf("the thread waits for %q, which thread %d (%q) holds", wants, t.ID, t.Name)
		}
	}
	return fmt.Sprintf("the thread waits for %q, and no other may run in this step", wants)
}
