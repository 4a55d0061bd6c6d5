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
