package bthreads

import (
	"io"
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/bridge"
)

// Option changes how [Run] runs.
type Option func(*settings)

type settings struct {
	tools      bridge.Settings
	policy     sched.Policy
	seed       uint64
	virtual    bool
	record     io.Writer
	replay     io.Reader
	maxThreads int
	freeStacks int
	maxTicks   int64
	stallAfter time.Duration
	onStall    func(report string)
}

// Policy has p choose the threads, in place of round robin. A policy serves one
// run.
func Policy(p sched.Policy) Option { return func(s *settings) { s.policy = p } }

// Seed sets the seed of [Kernel.Choose], which is otherwise 0.
func Seed(seed uint64) Option { return func(s *settings) { s.seed = seed } }

// VirtualTime gives the run a clock of its own, which starts at midnight UTC on
// 1 January 2000, creeps with the ticks, and jumps to the next timer when every
// thread waits. While a thread waits for the outside, it runs at the real rate.
// Under btdbg the process has one clock, which the flag --time chooses.
func VirtualTime() Option { return func(s *settings) { s.virtual = true } }

// Record writes a trace of the run to w. The trace holds all that the program
// read, so give a file the mode 0600.
func Record(w io.Writer) Option { return func(s *settings) { s.record = w } }

// Replay takes the schedule, the clock and every input from a trace that the
// same program recorded. If the program does anything else, Run returns a
// [replay.DivergenceError]. No policy is needed. One that is given is asked
// again and must agree, which keeps a policy with side effects in step.
func Replay(trace io.Reader) Option { return func(s *settings) { s.replay = trace } }

// MaxThreads limits the threads that are alive at once, main included. By
// default there is no limit.
func MaxThreads(n int) Option { return func(s *settings) { s.maxThreads = n } }

// FreeStacks limits the stacks of ended threads that are kept for new ones. The
// default is 256.
func FreeStacks(n int) Option { return func(s *settings) { s.freeStacks = n } }

// MaxTicks ends a run that lasts longer than n ticks, with [ErrLivelock]. By
// default there is no limit.
func MaxTicks(n int64) Option { return func(s *settings) { s.maxTicks = n } }

// OnStall calls f, on another goroutine, when a thread has kept the others
// waiting for the given time without reaching a point. The report names the
// thread and its line, and the run goes on. By default it is written to
// standard error after 2 seconds. A nil f turns that off.
func OnStall(after time.Duration, f func(report string)) Option {
	return func(s *settings) { s.stallAfter, s.onStall = after, f }
}

func (s *settings) check() error {
	switch {
	case s.maxThreads < 1:
		return invalid("MaxThreads(%d) leaves no room for main", s.maxThreads)
	case s.freeStacks < 0:
		return invalid("FreeStacks(%d) is negative", s.freeStacks)
	case s.maxTicks < 1:
		return invalid("MaxTicks(%d) is not positive", s.maxTicks)
	case s.onStall != nil && s.stallAfter <= 0:
		return invalid("OnStall needs a positive time, not %v", s.stallAfter)
	}
	return nil
}

// ThreadOption sets up a new thread.
type ThreadOption struct {
	name     string
	priority int
	flags    threadFlags
}

// Name names a thread, for reports, scripts and the debugger.
func Name(name string) ThreadOption { return ThreadOption{name: name} }

// Priority sets a thread's priority, which is otherwise its maker's. Higher is
// more urgent, and main starts at 0. Every lock, condition and semaphore serves
// its most urgent waiter first; the processor does so under [sched.Priority].
func Priority(priority int) ThreadOption {
	return ThreadOption{priority: priority, flags: ownPriority}
}

// Detached starts a thread as if by [Thread.Detach].
func Detached() ThreadOption { return ThreadOption{flags: detached} }

// Daemon makes a thread that does not keep the run going.
func Daemon() ThreadOption { return ThreadOption{flags: daemon} }
