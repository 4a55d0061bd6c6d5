// Package goroutine tells the thread library who calls it, and from where, in a
// few instructions.
package goroutine

import "unsafe"

// G is the runtime's record of a goroutine, which starts with the bounds of its
// stack: the compiler and cgo rely on that too. Its address tells apart the
// goroutines that are alive, and is used again once its own has ended.
type G struct{ low, high uintptr }

// None is no goroutine.
var None G

// Current returns the calling goroutine.
func Current() *G

// SurelyCalls is Current() == g without a call. It can be wrongly false, if the
// stack moves meanwhile or a compiler flag puts variables on the heap.
func (g *G) SurelyCalls() bool {
	var here byte
	return uintptr(unsafe.Pointer(&here))-g.low < g.high-g.low
}

// Callers stores the return addresses of the calling function and of those
// above it, by frame pointers, and pads with 0.
//
//go:noescape
func Callers(pcs *[3]uintptr)

// Prefetch asks the processor to bring memory into its cache. Any address will do.
func Prefetch(address, size uintptr)

// Prefetch fetches as much of the record as a switch to g reads.
func (g *G) Prefetch() { Prefetch(uintptr(unsafe.Pointer(g)), 448) }

// PrefetchStack fetches the outermost frames, which are all that a shallow
// goroutine has.
func (g *G) PrefetchStack() { Prefetch(g.high-896, 768) }
