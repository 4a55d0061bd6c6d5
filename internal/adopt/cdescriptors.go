package adopt

import (
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/sys"
	"github.com/btdbg/btdbg/internal/systable"
)

// cDescriptors gives a descriptor that C code opens the same number in a replay,
// where the program's Go code has opened none, so that C can hand it to Go.
type cDescriptors struct {
	aligned bool // Go has made no system call since the numbers last agreed

	// In a replay, the numbers that Go may really close: those that a copy of
	// standard error reserves (true), and those that were left free for C (false).
	reserving map[int]bool
}

func (h hooks) EnterC() {
	if h.aligned {
		return
	}
	h.aligned = true
	if k := h.Kernel; !k.Replaying() {
		free := takeLowestDescriptor()
		sys.Call(sys.Close, uintptr(free), 0, 0)
		k.Input(event.TopicFreeDescriptor, int64(free))
	} else if free := int(k.Input(event.TopicFreeDescriptor, -1)); free >= 0 {
		h.makeLowestFree(free)
	}
}

// takeLowestDescriptor returns a negative number if there is none.
func takeLowestDescriptor() int {
	return int(sys.Call(sys.Fcntl, 2, systable.FcntlDupCloexec, 0))
}

func (c *cDescriptors) makeLowestFree(wanted int) {
	if c.reserving == nil {
		c.reserving = map[int]bool{}
	}
	if c.reserving[wanted] {
		c.closedByGo(wanted)
	}
	fd := takeLowestDescriptor()
	for ; 0 <= fd && fd < wanted; fd = takeLowestDescriptor() {
		c.reserving[fd] = true
	}
	if fd == wanted {
		c.reserving[fd] = false
	}
	sys.Call(sys.Close, uintptr(fd), 0, 0)
}

// closedByGo frees a number in a replay, whether C opened it or it was reserved.
func (c *cDescriptors) closedByGo(fd int) {
	if _, ours := c.reserving[fd]; ours {
		delete(c.reserving, fd)
		sys.Call(sys.Close, uintptr(fd), 0, 0)
	}
}
