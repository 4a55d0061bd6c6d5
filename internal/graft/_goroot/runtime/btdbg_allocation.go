package runtime

import (
	"internal/btdbg/hook"
	"internal/runtime/atomic"
	"unsafe"
)

// btAllocationObserver is the debugger's agent, which gives objects identities.
var btAllocationObserver func(object unsafe.Pointer, size, kind uintptr)

// OnAllocation has f told of each object that a thread allocates. kind is the
// address of its type, if that is in the executable.
func (btRuntime) OnAllocation(f func(object unsafe.Pointer, size, kind uintptr)) {
	btAllocationObserver, debug.malloc = f, true
}

// btOwnMallocs counts the kernel's allocations, once anything has asked for them.
var btOwnMallocs atomic.Uint64

// BtOwnMallocs lets testing.AllocsPerRun leave out what the kernel allocates.
func BtOwnMallocs() uint64 {
	if !BtLive() {
		return 0
	}
	debug.malloc = true
	return uint64(btStatistic(func() int { return int(btOwnMallocs.Load()) }))
}

func btAllocated(object unsafe.Pointer, size uintptr, t *_type) {
	gp := getg()
	if gp.bt.mode == hook.Off {
		btOwnMallocs.Add(1)
	}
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
