package nano

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// PanicError is the failure of a run in which a nanothread panicked.
type PanicError struct {
	Value any    // what was passed to panic
	Stack []byte // the stack at the panic
}

func (e *PanicError) Error() string {
	return fmt.Sprintf("nano: panic: %v\n\n%s", e.Value, e.Stack)
}

// Unwrap returns the panic's value if that is an error.
func (e *PanicError) Unwrap() error {
	err, _ := e.Value.(error)
	return err
}

// CycleError reports nodes of a [Graph] that could never run.
type CycleError struct {
	// Names lists the cycle. Each node must run after the next, and the last
	// after the first.
	Names []string
}

func (e *CycleError) Error() string {
	var text strings.Builder
	text.WriteString("nano: cycle: ")
	for _, name := range e.Names {
		text.WriteString(strconv.Quote(name) + " runs after ")
	}
	if len(e.Names) > 0 {
		text.WriteString(strconv.Quote(e.Names[0]))
	}
	return text.String()
}

var (
	errExited     = errors.New("nano: a nanothread called runtime.Goexit")
	errNilFailure = errors.New("nano: Fail was called with a nil error")
	errAncestor   = errors.New("nano: cycle: a nanothread cannot run after its own ancestor, which is not done until it is")
	errNotSibling = errors.New("nano: a nanothread can run only after others with the same parent")
)

// abandon is the panic that unwinds a nanothread whose run has failed.
type abandon struct{}

func mustHaveBody(missing bool) {
	if missing {
		panic("nano: the function to run is nil")
	}
}
