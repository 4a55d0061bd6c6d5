package shm

import (
	"errors"
	"fmt"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/image"
)

// The package's errors wrap these, or those of package bthreads.
var (
	// ErrFull is for an allocation or a thread that the segment has no room for.
	ErrFull = errors.New("the shared segment is full")
	// ErrNotPlain is for a type or an argument that means nothing in another process.
	ErrNotPlain = errors.New("it cannot be shared between processes")
	// ErrNoSegment is for a name that no segment has.
	ErrNoSegment = errors.New("there is no such segment")
	// ErrDeadlock is for a run in which every thread waits for the others.
	ErrDeadlock = errors.New("deadlock")
	// ErrRecording is for a group of more than one process in a run that is recorded.
	ErrRecording = errors.New("what processes do in shared memory is not recorded; use 1 process, or run without recording (btdbg run)")
	// ErrImmovable is for a thread that cannot leave its process.
	ErrImmovable = image.ErrImmovable
)

// ProcessError is for a run that one process ended, by dying or by failing.
type ProcessError struct {
	Process int // its number in the group
	PID     int
	Cause   string // such as "was killed by SIGKILL"
}

func (e *ProcessError) Error() string {
	return fmt.Sprintf("shm: process %d (pid %d) %s", e.Process, e.PID, e.Cause)
}

func invalid(format string, arguments ...any) error {
	return fmt.Errorf("shm: %w: %s", bthreads.ErrInvalid, fmt.Sprintf(format, arguments...))
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
