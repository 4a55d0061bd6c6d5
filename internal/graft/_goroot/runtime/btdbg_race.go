//go:build race

package runtime

// Go's race detector under the kernel. The baton is no synchronisation that it
// knows of, so it sees just the program's own.

import (
	"internal/abi"
	"internal/btdbg/hook"
	"internal/runtime/sys"
)

// btRacePoints keeps these in the executable. After linking, btdbg points the
// calls that the user's packages make to raceread and its kin at them.
var btRacePoints struct {
	read, write           func(address uintptr)
	readRange, writeRange func(address, size uintptr)
}

func btRaceStart() {
	p := &btRacePoints
	p.read, p.write, p.readRange, p.writeRange = btRaceRead, btRaceWrite, btRaceReadRange, btRaceWriteRange
}

// btRacePoint reports whether the detector should see the access. No other
// goroutine can reach the caller's stack, which the point may move.
//
//go:nosplit
func btRacePoint(op uint8, address, object uintptr) bool {
	stack := getg().stack
	BtPoint(op, object)
	return address < stack.lo || address >= stack.hi
}

//go:nosplit
func btRaceRead(address uintptr) {
	if btRacePoint(hook.OpRead, address, address) {
		racereadrangepc1(address, 1, sys.GetCallerPC()-1)
	}
}

//go:nosplit
func btRaceWrite(address uintptr) {
	if btRacePoint(hook.OpWrite, address, address) {
		racewriterangepc1(address, 1, sys.GetCallerPC()-1)
	}
}

//go:nosplit
func btRaceReadRange(address, size uintptr) {
	if btRacePoint(hook.OpRead, address, btRangeObject(address)) {
		racereadrangepc1(address, size, sys.GetCallerPC()-1)
	}
}

//go:nosplit
func btRaceWriteRange(address, size uintptr) {
	if btRacePoint(hook.OpWrite, address, btRangeObject(address)) {
		racewriterangepc1(address, size, sys.GetCallerPC()-1)
	}
}

// btRaceFini is the end of a program that would exit with status 0.
func btRaceFini() {
	if !getg().bt.holder {
		racefini()
	}
	const raced = 66 // as in plain Go
	if n := RaceErrors(); n > 0 {
		print("Found ", n, " data race(s)\n")
		btExit(raced)
	}
	btExit(0)
}

// btRaceTimers takes the place of each P's timers as the owner of the context in
// which the detector sees timers run, since the P is not in the log.
var btRaceTimers timers

func btTimersOf(gp *g) *timers {
	if btHolds() {
		return &btRaceTimers
	}
	return &gp.m.p.ptr().timers
}

// btRaceFire runs a timer in a context of its own, so that it is ordered after
// whoever set it and nothing else. The loop lends its name to that context, since
// a goroutine that the timer starts descends from the loop.
func btRaceFire(t *timer, now int64) {
	loop := getg().m.curg
	own, shared := loop.racectx, btRaceTimers.raceCtx
	context := racegostart(abi.FuncPCABIInternal((*timers).run) + sys.PCQuantum)
	loop.racectx, btRaceTimers.raceCtx = context, context
	t.unlockAndRun(now, nil)
	loop.racectx, btRaceTimers.raceCtx = own, shared
	racectxend(context)
}

// btRaceUndertake orders a finalizer or cleanup after all that came before.
func btRaceUndertake() { racefingo() }

func btIsAccessHook(pc uintptr) bool {
	return pc == abi.FuncPCABIInternal(btRaceRead) || pc == abi.FuncPCABIInternal(btRaceWrite) ||
		pc == abi.FuncPCABIInternal(btRaceReadRange) || pc == abi.FuncPCABIInternal(btRaceWriteRange)
}
