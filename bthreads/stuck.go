package bthreads

import (
	"cmp"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/replay"
)

// maxStuck is the most threads that a report describes, and locks for each.
const maxStuck = 100

// stuck describes the live threads, and those that ended with a lock that one of
// them wants.
func (k *Kernel) stuck(ending event.Ending) event.Outcome {
	o := event.Outcome{Ending: ending, Status: event.StatusStuck}
	d := describer{k: k, numbers: map[*queue]uint64{}}
	// Holders go first, so that a crowd behind them cannot push them out.
	for _, holding := range [...]bool{true, false} {
		for t := range k.threads {
			switch {
			case (t.held != nil) != holding || t.core.Wait() == event.WaitWork:
			case len(o.Threads) == maxStuck:
				o.Omitted++
			default:
				o.Threads = append(o.Threads, d.thread(t))
			}
		}
	}
	for _, t := range k.endedHolders {
		for h := t.held; h != nil && len(o.Threads) < 2*maxStuck; h = h.older {
			if h.lock.first != nil {
				o.Threads = append(o.Threads, d.thread(t))
				break
			}
		}
	}
	return o
}

// checkTicks ends a run that has used up its ticks.
func (k *Kernel) checkTicks() {
	if k.ticks() >= k.maxTicks {
		k.livelock()
	}
}

func (k *Kernel) livelock() { k.abort(k.stuck(event.Livelock)) }

// describer numbers objects in place of their addresses, so that equal runs give
// equal traces.
type describer struct {
	k       *Kernel
	numbers map[*queue]uint64
}

func (d describer) object(w waitable) event.Object {
	if d.numbers[w.waiters()] == 0 {
		d.numbers[w.waiters()] = uint64(len(d.numbers) + 1)
	}
	return event.Object{Address: d.numbers[w.waiters()], Name: w.label()}
}

func (d describer) thread(t *Thread) event.Thread {
	described := event.Thread{ID: t.core.ID, Name: t.core.Name, Ended: t.flags&ended != 0, Wait: t.core.Wait()}
	for h := t.held; h != nil && len(described.Holds) < maxStuck; h = h.older {
		described.Holds = append(described.Holds, event.Hold{Object: d.object(h.lock), Shared: h.shared, Stack: frames(h.callers[:])})
	}
	slices.Reverse(described.Holds)
	if !described.Ended {
		d.k.host.Describe(t.core, &described)
	}
	if t.core.State() != kernel.Blocked && t.flags&suspended != 0 {
		described.Wait = event.WaitResume
	} else if w := t.waiting; w != nil && w.state == queued && w.on != nil {
		described.Objects = []event.Object{d.object(w.on)}
	}
	return described
}

func frames(pcs []uintptr) (resolved []event.Frame) {
	if end := slices.Index(pcs, 0); end >= 0 {
		pcs = pcs[:end]
	}
	for all, more := runtime.CallersFrames(pcs), len(pcs) > 0; more; {
		var f runtime.Frame
		f, more = all.Next()
		resolved = append(resolved, event.Frame{Function: f.Function, File: f.File, Line: f.Line})
	}
	return resolved
}

func ownFrames() []event.Frame {
	pcs := make([]uintptr, 48)
	return frames(pcs[:runtime.Callers(2, pcs)])
}

func outcomeError(o *event.Outcome, tick int64) error {
	switch o.Ending {
	case event.Deadlock:
		return deadlockError(o, tick)
	case event.Livelock:
		return fmt.Errorf("%w%s", ErrLivelock, strings.TrimPrefix(reportOf(o, tick), ErrLivelock.Error()))
	case event.Signalled:
		return &SignalError{syscall.Signal(o.Signal)}
	case event.Diverged:
		return &replay.DivergenceError{Expected: o.Expected, Got: o.Got}
	case event.Cut:
		return replay.ErrCut
	case event.Failed:
		return errors.New("bthreads: " + o.Reason)
	}
	return nil
}

func reportOf(o *event.Outcome, tick int64) string {
	return strings.TrimSuffix(report.Stuck(o, tick, nil), "\n")
}

func deadlockError(o *event.Outcome, tick int64) *DeadlockError {
	e := &DeadlockError{report: reportOf(o, tick)}
	for _, t := range o.Threads {
		stuck := StuckThread{ID: t.ID, Name: t.Name}
		for _, h := range t.Holds {
			stuck.Holds = append(stuck.Holds, h.Name)
		}
		if len(t.Objects) > 0 {
			stuck.Wants = t.Objects[0].Name
		}
		e.Threads = append(e.Threads, stuck)
	}
	slices.SortFunc(e.Threads, func(a, b StuckThread) int { return cmp.Compare(a.ID, b.ID) })
	return e
}
