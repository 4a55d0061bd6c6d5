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

// btOwnMallocs counts the kernel's allocations, so that testing.AllocsPerRun can
// leave them out. btOwnMallocsRead is what it was at the last ReadMemStats.
var (
	btOwnMallocs     atomic.Uint64
	btOwnMallocsRead int
)

func BtCountOwnMallocs() { debug.malloc = debug.malloc || BtLive() }

func BtOwnMallocs() uint64 {
	if !BtLive() {
		return 0
	}
	return uint64(btStatistic(func() int { return btOwnMallocsRead }))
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
