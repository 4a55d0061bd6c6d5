package bridge

import "unsafe"

// Stamps are pointed to by the library's objects, so that a thread which would
// take one to another process can be refused.
var Stamps struct{ Object, Thread byte }

// MaxNodes is the most nodes in a run of package migrate.
const MaxNodes = 256

// MobileOf takes a *bthreads.Kernel.
var MobileOf func(kernel any) Mobile

// Mobile is what moving a thread needs of the library. Only Keys may be called by
// other than the thread itself.
type Mobile interface {
	// Luggage returns the caller's thread-specific data, clean-up handlers, signal
	// mask and cancellation state, or else why it cannot leave.
	Luggage() (luggage any, obstacle string)
	// Claim gives the caller that state. With nil it clears it, and calls nothing.
	Claim(luggage any)
	// Keys returns the thread-specific keys, in order of making, after the first
	// few, and the size of one.
	Keys(skip int) (keys []unsafe.Pointer, size uintptr)
}
