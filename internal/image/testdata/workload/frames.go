package workload

import "unsafe"

// framePointerDepth follows the chain that profilers do, as far as Travel's
// recursion goes, and counts the links that lead a short way up the same stack.
//
//go:noinline
//go:nosplit
//go:norace
func framePointerDepth() (links int) {
	const largestFrame = 4096
	frame := framePointer()
	for ; links < 2*Depth; links++ {
		next := *(*unsafe.Pointer)(frame)
		if uintptr(next)-uintptr(frame) > largestFrame {
			break
		}
		frame = next
	}
	return links
}

func framePointer() unsafe.Pointer
