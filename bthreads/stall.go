package bthreads

import (
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/report"
)

// watchdog names a thread that keeps the processor without reaching a point. It
// looks at the kernel from outside, and changes nothing there.
type watchdog struct {
	carrier *carrier

	mutex   sync.Mutex
	timer   *time.Timer // nil once stopped
	ticks   int64
	stalled int // looks that have seen no new tick
}

// looks is how many times the watchdog looks in the time that makes a stall.
const looks = 4

func (c *carrier) watchForStalls() (stop func()) {
	if c.k.onStall == nil {
		return func() {}
	}
	w := &watchdog{carrier: c, ticks: -1}
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.timer = time.AfterFunc(c.k.stallAfter/looks, w.look)
	return func() {
		w.mutex.Lock()
		defer w.mutex.Unlock()
		w.timer.Stop()
		w.timer = nil
	}
}

func (w *watchdog) look() {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if w.timer == nil {
		return
	}
	k := w.carrier.k
	w.timer.Reset(k.stallAfter / looks)
	s, who := w.carrier.glimpse()
	if ticks := k.core.Glimpse(); ticks != w.ticks || s == nil {
		w.ticks, w.stalled = ticks, 0
		return
	}
	if w.stalled++; w.stalled != looks {
		return
	}
	state, stack := findGoroutine(fmt.Sprintf("bthreads.(*stack).serve(%p", s))
	if k.core.Glimpse() != w.ticks {
		return
	}
	what, where := "blocks outside the library ("+state+")", ""
	if state == "running" || state == "runnable" {
		what = "runs without a scheduling point"
	}
	if f, ok := report.Place(stack); ok {
		where = fmt.Sprintf(" at %s in %s", report.Line(f), report.Function(f))
	}
	k.onStall(fmt.Sprintf("bthreads: %v has stalled the kernel for %v: it %s%s", who, k.stallAfter, what, where))
}

// glimpse returns the running thread, if there is one and others may be waiting.
// It races with the kernel, so it reads each word once.
//
//go:norace
func (c *carrier) glimpse() (s *stack, who string) {
	s = c.active
	t := s.thread
	if t == nil || c.k.live < 2 && !c.k.handlers.started && !c.k.over {
		return nil, ""
	}
	// A thread's name never changes, but the race detector has not seen this
	// goroutine learn of it.
	copied := make([]byte, len(t.ownCore.Name))
	for i := range copied {
		copied[i] = t.ownCore.Name[i]
	}
	return s, report.ThreadName(t.ownCore.ID, string(copied))
}

// findGoroutine returns the state and frames of the goroutine whose traceback
// has marker in it. Go has no other way to read another goroutine's stack.
func findGoroutine(marker string) (state string, stack []event.Frame) {
	const limit = 256 << 20
	dump := make([]byte, 1<<20)
	n := runtime.Stack(dump, true)
	for ; n == len(dump) && n < limit; n = runtime.Stack(dump, true) {
		dump = make([]byte, 4*n)
	}
	for traceback := range strings.SplitSeq(string(dump[:n]), "\n\n") {
		if strings.Contains(traceback, marker) {
			return parseTraceback(traceback)
		}
	}
	return "unknown state", nil
}

func parseTraceback(traceback string) (state string, stack []event.Frame) {
	lines := strings.Split(traceback, "\n")
	_, state, _ = strings.Cut(lines[0], "[")
	state = state[:max(strings.IndexAny(state, ",]"), 0)]
	for i, line := range lines[1:] {
		place, indented := strings.CutPrefix(line, "\t")
		place, _, _ = strings.Cut(place, " +0x")
		arguments, colon := strings.LastIndex(lines[i], "("), strings.LastIndex(place, ":")
		if indented && arguments >= 0 && colon >= 0 {
			number, _ := strconv.Atoi(place[colon+1:])
			stack = append(stack, event.Frame{Function: lines[i][:arguments], File: place[:colon], Line: number})
		}
	}
	return state, stack
}
