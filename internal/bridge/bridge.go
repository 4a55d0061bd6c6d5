// Package bridge lets the packages that are built on bthreads reach what that
// one does not export. Package bthreads sets the variables here.
package bridge

import (
	"errors"
	"syscall"
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/wrapio"
)

// Of takes a *bthreads.Kernel.
var Of func(kernel any) Kernel

// Option returns a bthreads.Option that applies f.
var Option func(f func(*Settings)) any

// Settings are those that no public option sets.
type Settings struct {
	Monitor    Monitor
	PolicyName string // for the header of a trace
}

// Monitor follows the threads of one call of Run. It is called on their stacks,
// and must neither block nor pass a point.
type Monitor interface {
	// Begun is called first, with the *bthreads.Kernel.
	Begun(kernel any)
	Spawned(t *kernel.Thread)
	Acquired(t *kernel.Thread, lock string)
	Released(t *kernel.Thread, lock string)
	// Blocking is called just before t blocks in the library.
	Blocking(t *kernel.Thread)
	Ending(t *kernel.Thread)
}

// ErrInterrupted ends a wait in [Kernel.Interruptible].
var ErrInterrupted = errors.New("bthreads: a signal interrupted the wait")

// Kernel is the inside of a bthreads.Kernel. Unless a method says otherwise,
// only the kernel's threads may call it.
type Kernel interface {
	// Core returns the kernel proper. Bracket calls on it with package hosted.
	Core() *kernel.Kernel
	// Monitor returns the monitor of the run, or nil.
	Monitor() Monitor
	// Enter checks the caller, and is a point.
	Enter(kind sched.OpKind)
	// EnterCancelably is Enter and a cancellation point.
	EnterCancelably(kind sched.OpKind)
	// Over reports whether the threads are being unwound, or have been.
	Over() bool
	// Files returns the run's descriptors.
	Files() *wrapio.Table
	// SetFrozen adds or takes away one reason for a thread not to run.
	SetFrozen(t *kernel.Thread, frozen bool)
	// NewGate returns a closed gate, with a name for reports.
	NewGate(name string) Gate
	// Sleep is bthreads.Kernel.Sleep that can return ErrInterrupted.
	Sleep(d time.Duration) error

	// Interruptible calls f, in which a wait ends with ErrInterrupted after a
	// signal's handler has run. If restartable is set, that holds only for the
	// signals whose Action interrupts.
	Interruptible(restartable bool, f func() error) error
	// SetAction returns the old action, and sets a new one unless it is nil.
	SetAction(signal syscall.Signal, action *Action) (Action, error)
	// Handles reports whether a signal to the caller would do other than its
	// default action.
	Handles(signal syscall.Signal) bool

	// ExpectOutside counts up or down the work outside the kernel that can wake
	// a thread. While there is some, nothing is a deadlock. Handlers may call it.
	ExpectOutside(change int)
	// AtEnd has Run call f before it returns, once the threads are gone and
	// while the reactor is still open. The last to be given is called first.
	AtEnd(f func())
	// Attachment returns the place where posixapi keeps its state for a
	// *bthreads.Thread.
	Attachment(thread any) *any
	// Busy reports whether a thread holds or waits for a lock or the like.
	Busy(object any) bool
	// Local returns what the run keeps under key, which create makes at first.
	Local(key any, create func() any) any
}

// Action says what a signal does. The zero Action is the default.
type Action struct {
	Handler    func(syscall.Signal)
	Mask       uint64 // blocked while the handler runs
	Ignore     bool
	Interrupts bool // the handler ends a restartable wait
	Reentrant  bool // the signal itself is not blocked in the handler
	Once       bool // delivery restores the default
}

// Gate is something to wait for that a thread or a reactor handler opens.
type Gate interface {
	// Wait blocks until Open is next called. It is a cancellation point, and no
	// scheduling point comes before it blocks. It can return bthreads.ErrTimeout
	// or ErrInterrupted.
	Wait(why event.Wait, timeout time.Duration) error
	// Open wakes the threads that wait now.
	Open()
}
