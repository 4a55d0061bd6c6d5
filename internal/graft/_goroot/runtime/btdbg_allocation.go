package runtime

import (
	"internal/btdbg/hook"
	"unsafe"
)

// btAllocationObserver is the debugger's agent, which gives objects identities.
var btAllocationObserver func(object unsafe.Pointer, size, kind uintptr)

// OnAllocation has f told of each object that a thread allocates. kind is the
// address of its type, if that is in the executable.
func (btRuntime) OnAllocation(f func(object unsafe.Pointer, size, kind uintptr)) {
	btAllocationObserver, debug.malloc = f, true
}

func btAllocated(object unsafe.Pointer, size uintptr, t *_type) {
	gp := getg()
	if btAllocationObserver == nil || gp.bt.mode == hook.Off {
		return
	}
	kind := uintptr(unsafe.Pointer(t))
	if kind >= firstmoduledata.end {
		kind = 0
	}
	mode := BtSuspend()
	btAllocationObserver(object, size, kind)
	BtResume(mode)
}
