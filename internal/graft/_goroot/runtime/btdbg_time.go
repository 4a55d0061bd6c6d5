package runtime

import (
	"internal/btdbg/hook"
	"unsafe"
)

func (btRuntime) Clock() (wall, monotonic int64) {
	seconds, nanoseconds, monotonic := time_now()
	return seconds*1e9 + int64(nanoseconds), monotonic
}

// btReadClock needs the baton. A timer's callback gets the time at which it fired.
func btReadClock() (wall, monotonic int64) {
	mode := BtSuspend()
	wall, monotonic = btKernel.Now(mode != hook.Off)
	BtResume(mode)
	return wall, monotonic
}

func btTimeNow() (seconds int64, nanoseconds int32, monotonic int64) {
	if !btHolds() {
		return time_now()
	}
	wall, monotonic := btReadClock()
	return wall / 1e9, int32(wall % 1e9), monotonic
}

func btNanotime() int64 {
	if !btHolds() {
		return nanotime()
	}
	_, monotonic := btReadClock()
	return monotonic
}

// btEffort is the clock by which a mutex finds that a waiter starves.
func btEffort() int64 {
	if !BtLive() {
		return nanotime()
	}
	return btKernel.Effort()
}

// btClaimTimer gives the kernel a new timer, unless a synctest bubble will run it.
func btClaimTimer(t *timer) {
	if gp := getg(); gp.bt.holder && gp.bubble == nil {
		mode := BtSuspend()
		t.bt = btKernel.NewTimer(unsafe.Pointer(t))
		BtResume(mode)
	}
}

// btSyncTimer tells the kernel the state of a locked timer. As in plain Go, a
// channel's timer that nobody waits for is not armed, and can be collected.
func btSyncTimer(t *timer) {
	if t.bt != nil {
		btKernel.SetTimer(t.bt, t.when, t.when > 0 && (!t.isChan || t.blocked > 0))
	}
}

func (btRuntime) FireTimer(handle unsafe.Pointer, now int64) {
	t := (*timer)(handle)
	t.lock()
	systemstack(func() { btRaceFire(t, now) })
}

// btDrawTie settles, when a bubble's timer is set, where it stands among others
// of the same instant.
func btDrawTie(t *timer) {
	if t.isFake {
		t.btTie = uint32(rand())
	}
}
