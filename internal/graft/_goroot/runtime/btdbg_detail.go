package runtime

// What a replay needs in order to gather detail for a timeline. Package adopt
// describes the methods.

import "unsafe"

func (btRuntime) Backtrace(handle unsafe.Pointer, pcs []uintptr) (n int) {
	gp := (*g)(handle)
	switch gp {
	case getg():
		return callers(0, pcs)
	case getg().m.curg:
		return gcallers(gp, 0, pcs)
	}
	systemstack(func() {
		// The scan bit keeps the collector from moving the stack. Whoever has it
		// now waits for nothing of ours.
		for {
			status := readgstatus(gp) &^ _Gscan
			if status != _Gwaiting && status != _Grunnable {
				return
			}
			if castogscanstatus(gp, status, status|_Gscan) {
				n = gcallers(gp, 0, pcs)
				casfrom_Gscanstatus(gp, status|_Gscan, status)
				return
			}
			osyield()
		}
	})
	return n
}

func (btRuntime) Entry(handle unsafe.Pointer) (pc uintptr, closure unsafe.Pointer) {
	gp := (*g)(handle)
	return startPCForTrace(gp.startpc), gp.sched.ctxt
}

var btPrinted func(text *byte, size int)

func (btRuntime) DivertPrints(to func(text *byte, size int)) { btPrinted = to }

// btPrint is where print, println and the text of a crash go.
func btPrint(b []byte) {
	if gp := getg(); btPrinted != nil && gp != nil && gp != gp.m.gsignal && btHolds() {
		mode := BtSuspend()
		btPrinted((*byte)(noescape(unsafe.Pointer(&b[0]))), len(b))
		BtResume(mode)
		return
	}
	writeErr(b)
}
