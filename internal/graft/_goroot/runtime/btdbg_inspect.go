package runtime

import "unsafe"

func (btRuntime) Callers(handle unsafe.Pointer) []uintptr {
	gp, pcs, n := (*g)(handle), make([]uintptr, 48), 0
	if gp == getg() {
		return pcs[:callers(0, pcs)]
	}
	caller := getg()
	systemstack(func() {
		// Two goroutines that suspend each other would never finish, so the
		// caller must count as stopped.
		casGToWaitingForSuspendG(caller, _Grunning, waitReasonGarbageCollectionScan)
		state := suspendG(gp)
		if !state.dead {
			n = gcallers(gp, 0, pcs)
		}
		resumeG(state)
		casgstatus(caller, _Gwaiting, _Grunning)
	})
	return pcs[:n]
}

func (btRuntime) Frames(pcs []uintptr, visit func(function, file string, line int)) {
	// The 0 at the end makes Next expand what is inlined at the last address.
	frames := CallersFrames(append(pcs[:len(pcs):len(pcs)], 0))
	for more := true; more; {
		var f Frame
		if f, more = frames.Next(); f.Function != "" && f.Function != "runtime.goexit" {
			visit(f.Function, f.File, f.Line)
		}
	}
}

func (btRuntime) Channels(handle unsafe.Pointer) (channels []uintptr) {
	for s := (*g)(handle).waiting; s != nil; s = s.waitlink {
		channels = append(channels, s.c.uintptr())
	}
	return channels
}

// btWatchdog is for a thread that passes no point. It runs beside the kernel,
// and counts its own rounds so that time in a debugger does not count.
func btWatchdog() {
	const round, patience = 1e9, 5
	var last int64
	still, told, doomed := 0, false, false
	for {
		timeSleep(round)
		ticks, running, othersWait := btKernel.Progress()
		if s := btFatalPending.Load(); s != 0 && doomed {
			dieFromSignal(s)
		} else {
			doomed = s != 0
		}
		if still++; ticks != last || running == nil {
			last, still = ticks, 0
		}
		if still >= patience && othersWait && !told {
			told = true
			btNameStalled((*g)(running), patience)
		}
	}
}

func btNameStalled(gp *g, seconds int) {
	place, line, in := "", 0, ""
	btRuntime{}.Frames(btRuntime{}.Callers(unsafe.Pointer(gp)), func(function, file string, at int) {
		if in == "" && !btHides(function) && (len(function) < 8 || function[:8] != "runtime.") {
			place, line, in = file, at, function
		}
	})
	print("btdbg: thread ", gp.goid, " has run for ", seconds, " seconds without a scheduling point, at ", place, ":", line, " in ", in,
		"; no other thread can run until it reaches one\n")
}
