package future

import (
	"errors"
	"fmt"
	"strings"
)

var (
	// ErrTerminated is the error of a thread that was terminated with no other
	// cause, or that lost a race of [First].
	ErrTerminated = errors.New("future: thread terminated")
	// ErrClosed is the error of a thread whose machine was closed.
	ErrClosed = errors.New("future: machine closed")

	errExited         = errors.New("future: runtime.Goexit was called on the thread's stack")
	errNoAlternatives = errors.New("future: First needs at least one alternative")
)

// PanicError is the error of a thread that panicked.
type PanicError struct {
	Value any    // what was passed to panic
	Stack []byte // the stack at the panic
}

func (e *PanicError) Error() string {
	return fmt.Sprintf("future: panic: %v\n\n%s", e.Value, e.Stack)
}

// Unwrap returns the panic's value if that is an error.
func (e *PanicError) Unwrap() error {
	if err, ok := e.Value.(error); ok {
		return err
	}
	return nil
}

// CycleError is returned in place of a wait that could never end.
type CycleError struct {
	// Threads lists the cycle, from the thread that was refused. Each waits for
	// the next, and the last for the first.
	Threads []Thread
}

func (e *CycleError) Error() string {
	if len(e.Threads) == 1 {
		return fmt.Sprintf("future: cycle: %v waits for itself", e.Threads[0])
	}
	var text strings.Builder
	text.WriteString("future: cycle")
	for i, t := range e.Threads {
		fmt.Fprintf(&text, "\n  %v waits for %v", t, e.Threads[(i+1)%len(e.Threads)])
	}
	return text.String()
}

// unwind is the panic that ends a terminated thread.
type unwind struct{}
