//go:build !race

package runtime

import (
	"internal/abi"
	"internal/btdbg/hook"
)

// A package compiled with -race calls these around its memory accesses. With no
// race detector linked, they are scheduling points.

func raceread(address uintptr)
func racewrite(address uintptr)
func racereadrange(address, size uintptr)
func racewriterange(address, size uintptr)
func racefuncenter(pc uintptr)
func racefuncexit()

func btSlowRead(address uintptr)  { btSlowPoint(hook.OpRead, address) }
func btSlowWrite(address uintptr) { btSlowPoint(hook.OpWrite, address) }

func btSlowReadRange(address uintptr)  { btSlowPoint(hook.OpRead, btRangeObject(address)) }
func btSlowWriteRange(address uintptr) { btSlowPoint(hook.OpWrite, btRangeObject(address)) }

func btIsAccessHook(pc uintptr) bool {
	return pc == abi.FuncPCABIInternal(btSlowRead) || pc == abi.FuncPCABIInternal(btSlowWrite) ||
		pc == abi.FuncPCABIInternal(btSlowReadRange) || pc == abi.FuncPCABIInternal(btSlowWriteRange)
}
