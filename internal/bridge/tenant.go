package bridge

import (
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
)

// TenantOf takes a *bthreads.Kernel.
var TenantOf func(kernel any) Tenant

// Tenant is what a scheduler above the kernel needs of the library. None of its
// calls passes a point.
type Tenant interface {
	// Caller checks the calling thread, and returns it.
	Caller() *kernel.Thread
	// Census counts the live threads, and those that are not daemons. listens says
	// that a handler, of the reactor's or of a signal, or a pushed call may yet run.
	Census() (live, essential int, listens bool)
	// Runnable reports whether a thread is ready and not suspended.
	Runnable(t *kernel.Thread) bool
	// OnRetire has each thread call f as it ends. f must not block or pass a point.
	OnRetire(f func(*kernel.Thread))
	// NewLatch returns a place for one thread to wait.
	NewLatch(name string) Latch
	// Logged reports whether the run is being recorded or replayed.
	Logged() bool
	// Fail ends the run, so that it returns err, and unwinds the caller. In a
	// function given to [Kernel.AtEnd] it only sets the error.
	Fail(err error)
}

// Latch is a [Gate] at which a wait is no cancellation point.
type Latch interface {
	Await(why event.Wait)
	Open()
}
