package shm

import (
	"cmp"
	"fmt"
	"reflect"
	"runtime"
	"slices"
	"strings"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/report"
)

// waiter is what the report of a deadlock needs of a thread.
type waiter struct {
	older, newer *thread // in schedule.waiting
	why          event.Wait
	holder       *int     // the number of the thread that has the lock, if it waits for one
	callers      [3]int32 // from codeOrigin
}

// codeOrigin makes addresses of code the same in every process.
var codeOrigin = reflect.ValueOf(must).Pointer()

func (h *header) list(t *thread, why event.Wait, holder *int) {
	t.waiter = waiter{older: h.waiting, why: why, holder: holder}
	if h.waiting = t; t.older != nil {
		t.older.newer = t
	}
	const ours = 4 // Callers, list, wait, and at least one of the calls that wait
	var callers [len(t.callers)]uintptr
	for i, pc := range callers[:runtime.Callers(ours, callers[:])] {
		t.callers[i] = int32(pc - codeOrigin)
	}
}

func (h *header) unlist(t *thread) {
	if t.older != nil {
		t.older.newer = t.newer
	}
	if t.newer != nil {
		t.newer.older = t.older
	} else {
		h.waiting = t.older
	}
	t.why = event.WaitNothing
}

func (p *Process) describe(t *thread) string {
	if name := p.nameOf(t); name != "" {
		return fmt.Sprintf("thread %d (%s)", t.id, report.Plain(name))
	}
	return fmt.Sprint("thread ", t.id)
}

var wanted = map[event.Wait]string{
	event.WaitMutex: "a mutex", event.WaitReadLock: "a read lock", event.WaitWriteLock: "a write lock",
	event.WaitCond: "a condition", event.WaitSemaphore: "a semaphore", event.WaitJoin: "all threads to end",
}

func (p *Process) describeDeadlock() string {
	var stuck []*thread
	for t := p.waiting; t != nil; t = t.older {
		stuck = append(stuck, t)
	}
	slices.SortFunc(stuck, func(a, b *thread) int { return cmp.Compare(a.id, b.id) })
	const most = 20
	var text strings.Builder
	text.WriteString("every thread waits, and no process can wake one\n")
	for _, t := range stuck[:min(len(stuck), most)] {
		home := t.home
		if t.image != nil {
			home = t.origin
		}
		fmt.Fprintf(&text, "\n  %s in process %d waits for %s", p.describe(t), home, wanted[t.why])
		if t.holder != nil && *t.holder != 0 {
			fmt.Fprintf(&text, " that thread %d holds", *t.holder)
		}
		if place, found := t.place(); found {
			fmt.Fprintf(&text, ", at %s in %s", report.Line(place), report.Function(place))
		}
	}
	if len(stuck) > most {
		fmt.Fprintf(&text, "\n  and %d more", len(stuck)-most)
	}
	return text.String()
}

func (w *waiter) place() (event.Frame, bool) {
	var callers []uintptr
	for _, offset := range w.callers {
		if offset != 0 {
			callers = append(callers, codeOrigin+uintptr(offset))
		}
	}
	var stack []event.Frame
	for frames, more := runtime.CallersFrames(callers), len(callers) > 0; more; {
		var f runtime.Frame
		f, more = frames.Next()
		stack = append(stack, event.Frame{Function: f.Function, File: f.File, Line: f.Line})
	}
	return report.Place(stack)
}
