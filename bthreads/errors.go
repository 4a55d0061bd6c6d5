package bthreads

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/btdbg/btdbg/internal/report"
)

// The library's errors are these, or wrap them with the names involved.
var (
	// ErrTimeout is for a wait whose time ran out.
	ErrTimeout = errors.New("bthreads: timed out")
	// ErrCanceled is what joining a cancelled thread returns.
	ErrCanceled = errors.New("bthreads: the thread was cancelled")
	// ErrLivelock is for a run that used up its [MaxTicks].
	ErrLivelock = errors.New("livelock")

	// ErrNotHeld is for releasing a lock that the caller does not hold.
	ErrNotHeld = errors.New("the caller does not hold the lock")
	// ErrSelfWait is for joining oneself, or taking again a lock that checks.
	ErrSelfWait = errors.New("the caller would wait for itself")
	// ErrDetached is for joining or detaching a detached thread.
	ErrDetached = errors.New("the thread is detached")
	// ErrEnded is for acting on a thread that has ended.
	ErrEnded = errors.New("the thread has ended")
	// ErrNotReady is for switching to a thread that is blocked or suspended.
	ErrNotReady = errors.New("the thread is not ready to run")
	// ErrTooManyThreads is for a thread beyond [MaxThreads].
	ErrTooManyThreads = errors.New("the limit on live threads is reached")
	// ErrInvalid is for an argument that makes no sense.
	ErrInvalid = errors.New("invalid argument")
	// ErrOutside is for a call from a goroutine that is not one of the
	// kernel's threads.
	ErrOutside = errors.New("the caller is not a thread of its kernel")
	// ErrRunOver is for a call after [Run] has returned.
	ErrRunOver = errors.New("its run is over")
)

func invalid(format string, arguments ...any) error {
	return fmt.Errorf("bthreads: %w: %s", ErrInvalid, fmt.Sprintf(format, arguments...))
}

func (t *Thread) cannot(verb string, what fmt.Stringer, why error) error {
	return fmt.Errorf("bthreads: %v cannot %s %v: %w", t, verb, what, why)
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

// PanicError is the panic that ended a thread.
type PanicError struct {
	Thread string // as [Thread.String] gives it
	Value  any
	Stack  string
}

func (e *PanicError) Error() string {
	return fmt.Sprintf("panic in %s: %v\n\n%s", e.Thread, e.Value, e.Stack)
}

// Unwrap returns the value, if it is an error.
func (e *PanicError) Unwrap() error {
	err, _ := e.Value.(error)
	return err
}

// SignalError is for a run that a signal ended, since it had no handler.
type SignalError struct{ Signal syscall.Signal }

func (e *SignalError) Error() string {
	return "bthreads: the run was ended by " + report.SignalName(int(e.Signal))
}

// DeadlockError is for a run in which every thread waits, and nothing can wake
// any. Its text is the report.
type DeadlockError struct {
	// Threads are the stuck threads in order of ID, and any that ended with a
	// lock that they want. Of more than 100, those that hold locks are kept.
	Threads []StuckThread
	report  string
}

func (e *DeadlockError) Error() string { return e.report }

// StuckThread is a thread in a deadlock. Objects are given by their names.
type StuckThread struct {
	ID    int
	Name  string
	Holds []string
	Wants string
}
