package vp

import (
	"io/fs"
	"strconv"
	"strings"
	"time"
)

// verdictLife is for how many periods a witness stands by what it last measured.
const verdictLife = 8

// witness tells whether CPU time that a program did not get was lost to preemption
// or spent blocked. Its evidence costs a file for each OS thread, so it is called
// only in periods with a shortfall, and does not look every time.
type witness struct {
	root fs.FS
	// delay is the total at the end of period number seen, if that is not 0.
	delay time.Duration
	seen  int
	// verdict holds up to period number until.
	verdict bool
	until   int
}

// preempted reports whether at least half of the time lost in a period, numbered
// from 1, was spent waiting for a CPU. It needs two periods in a row to measure,
// and says yes when it does not know.
func (w *witness) preempted(period int, lost time.Duration) bool {
	if period <= w.until {
		return w.verdict
	}
	delay := runDelay(w.root)
	if w.seen == 0 || w.seen != period-1 || delay == 0 {
		w.delay, w.seen = delay, period
		return true
	}
	w.verdict, w.until = delay-w.delay >= lost/2, period+verdictLife
	return w.verdict
}

// runDelay returns how long the process's threads have waited on Linux's run
// queues, or 0 if the kernel does not say. See scheduler/sched-stats in its manual.
func runDelay(root fs.FS) (total time.Duration) {
	threads, _ := fs.ReadDir(root, "proc/self/task")
	for _, thread := range threads {
		if fields := strings.Fields(readFile(root, "proc/self/task/"+thread.Name()+"/schedstat")); len(fields) > 1 {
			waited, _ := strconv.ParseInt(fields[1], 10, 64)
			total += time.Duration(waited)
		}
	}
	return total
}
