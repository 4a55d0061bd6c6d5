// Package goroutine tells the thread library who calls it, and from where, in a
// few instructions.
package goroutine

// Identity tells apart the goroutines that are alive. It is never 0, and is
// used again once its goroutine has ended.
type Identity uintptr

// Current returns the identity of the calling goroutine.
func Current() Identity

// Callers stores the return addresses of the calling function and of those
// above it, by frame pointers, and pads with 0.
//
//go:noescape
func Callers(pcs *[3]uintptr)
