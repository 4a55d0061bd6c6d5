package runtime

import "unsafe"

// Leaked returns the goroutines that wait on something which no goroutine that
// could still run can reach. The collector finds them, as it does for Go's
// goroutine-leak profile.
func (btRuntime) Leaked() (leaked []unsafe.Pointer) {
	btForcedCollection = true
	goroutineLeakGC()
	btForcedCollection = false
	forEachGRace(func(gp *g) {
		if readgstatus(gp)&^_Gscan == _Gleaked {
			systemstack(func() { casgstatus(gp, _Gleaked, _Gwaiting) })
			leaked = append(leaked, unsafe.Pointer(gp))
		}
	})
	return leaked
}

var btRangesBlurred bool

// BlurRanges has an access to a whole struct or array name no object. A search
// that skips the orders of unrelated steps needs that, since an access to one of
// the fields has another address.
func (btRuntime) BlurRanges() { btRangesBlurred = true }

//go:nosplit
func btRangeObject(address uintptr) uintptr {
	if btRangesBlurred {
		return 0
	}
	return address
}

// btAwaitDeaths resumes a thread that has waited for the runtime's queue of
// finalizers or cleanups to empty. They have only been posted by then, so it sleeps
// while their threads run, for longer than a policy may hold those up by default.
func btAwaitDeaths(mode uint8) {
	btAdmitDeaths(mode)
	timeSleep(20e6)
}
