package bthreads

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/goroutine"
)

// crowd is the number of stacks beyond which they are unlikely to stay in cache.
const crowd = 2048

// lookAhead notes that next runs after s, and guesses that the stacks after next
// will come in the same order as last time. Each is fetched over four switches,
// since one step gives the addresses for the next.
func (s *stack) lookAhead(next *stack) {
	s.follower = next
	first := next.follower
	if first == nil || first.thread == nil {
		return
	}
	first.thread.goroutine.PrefetchStack()
	second := first.follower
	if second == nil || second.thread == nil {
		return
	}
	second.thread.goroutine.Prefetch()
	if third := second.follower; third != nil {
		goroutine.Prefetch(uintptr(unsafe.Pointer(third.thread)), unsafe.Sizeof(Thread{}))
		goroutine.Prefetch(uintptr(unsafe.Pointer(third.follower)), unsafe.Sizeof(stack{}))
	}
}
