package runtime

// Some libraries reach nanotime and cheaprand by go:linkname. The runtime's own
// calls are nearly all inlined, so btdbg points those two symbols at these
// stand-ins after linking.

import (
	"internal/abi"
	"internal/btdbg/hook"
	"internal/runtime/sys"
)

// btStandIns keeps them in the executable.
var btStandIns struct {
	nanotime  func() int64
	cheaprand func() uint32
}

//go:nosplit
//go:noinline
func btLinkedNanotime() int64 {
	if BtIntercepts() && btOutsideRuntime(sys.GetCallerPC()) {
		BtPoint(hook.OpClock, 0)
		return btNanotime()
	}
	return nanotime1()
}

//go:nosplit
//go:noinline
func btLinkedCheaprand() uint32 {
	if BtIntercepts() && btOutsideRuntime(sys.GetCallerPC()) {
		return uint32(btRandom())
	}
	mp := getg().m
	btSpareRandom += 0x9e3779b97f4a7c15 + uint64(mp.id)<<1
	return uint32((btSpareRandom ^ btSpareRandom>>29) * 0xbf58476d1ce4e5b9 >> 32)
}

// btSpareRandom serves the runtime's own calls, which need little quality.
var btSpareRandom uint64

// btOutsideRuntime must not grow the stack of a caller that may not. It goes by
// the compilation unit, since the runtime defines functions under other names too.
//
//go:nosplit
func btOutsideRuntime(pc uintptr) (outside bool) {
	systemstack(func() {
		outside = findfunc(pc).cuOffset != findfunc(abi.FuncPCABIInternal(btLinkedNanotime)).cuOffset
	})
	return outside
}
