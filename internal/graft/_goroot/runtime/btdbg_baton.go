package runtime

// Only one adopted goroutine is ever on a run queue or running. The others that
// the kernel calls ready are on no queue: _Grunnable, or still _Gwaiting, which
// saves an atomic operation.

import (
	"internal/btdbg/hook"
	"unsafe"
)

// States of btG.away, for a thread that has lent the baton.
const (
	btHere     = iota
	btAway     // it runs, or is in Linux
	btRecalled // the baton came back before it could park
)

// btHolds reports whether the caller has the baton, on any of its stacks.
func btHolds() bool {
	mp := getg().m
	return mp.btHolds || mp.curg != nil && mp.curg.bt.holder
}

// btLastEntry spares most go statements a search of the function table.
var btLastEntry uintptr

// btAdopt takes a new goroutine, unless it is the runtime's own.
func btAdopt(gp *g) bool {
	if !btHolds() {
		return false
	}
	if gp.startpc != btLastEntry {
		if isSystemGoroutine(gp, false) {
			return false
		}
		btLastEntry = gp.startpc
	}
	gp.bt.thread, gp.goid = btKernel.Spawn(unsafe.Pointer(gp), gp.startpc)
	gp.bt.holder, gp.bt.mode = true, hook.Ticking
	return true
}

func btGoroutineID(id uint64) uint64 {
	if btWanted && id != 1 {
		return id + btForeignIDs
	}
	return id
}

// btStrangers are threads that a goroutine without the baton has readied, such
// as a callback on a thread of C's.
var btStrangers struct {
	lock mutex
	list gList
}

// btReady is ready for a goroutine that the kernel knows to be blocked.
func btReady(gp *g) {
	if !btHolds() {
		lock(&btStrangers.lock)
		btStrangers.list.push(gp)
		unlock(&btStrangers.lock)
		btKernel.Raise(hook.SignalStranger)
		return
	}
	gp.bt.parked = false
	if gp.bubble != nil {
		casgstatus(gp, _Gwaiting, _Grunnable) // a bubble must know that it is not idle
	} else {
		gp.waitreason = waitReasonPreempted
	}
	btKernel.Wake(gp.bt.thread)
}

func (btRuntime) AdmitStrangers() {
	lock(&btStrangers.lock)
	list := btStrangers.list
	btStrangers.list = gList{}
	unlock(&btStrangers.lock)
	for !list.empty() {
		gp := list.pop()
		systemstack(func() { btReady(gp) })
	}
}

// btWaits lists the waits that are the program's. In any other, such as for the
// collector, a thread keeps the baton.
var btWaits = [len(waitReasonStrings)]uint8{
	waitReasonSleep:                 hook.WaitSleep,
	waitReasonChanReceiveNilChan:    hook.WaitForever,
	waitReasonChanSendNilChan:       hook.WaitForever,
	waitReasonSelectNoCases:         hook.WaitForever,
	waitReasonSelect:                hook.WaitSelect,
	waitReasonChanReceive:           hook.WaitReceive,
	waitReasonChanSend:              hook.WaitSend,
	waitReasonSyncCondWait:          hook.WaitCond,
	waitReasonSyncMutexLock:         hook.WaitMutex,
	waitReasonSyncRWMutexRLock:      hook.WaitReadLock,
	waitReasonSyncRWMutexLock:       hook.WaitWriteLock,
	waitReasonSyncWaitGroupWait:     hook.WaitGroup,
	waitReasonSynctestRun:           hook.WaitBubble,
	waitReasonSynctestWait:          hook.WaitBubble,
	waitReasonSynctestChanReceive:   hook.WaitReceive,
	waitReasonSynctestChanSend:      hook.WaitSend,
	waitReasonSynctestSelect:        hook.WaitSelect,
	waitReasonSynctestWaitGroupWait: hook.WaitGroup,
}

// btBeginPark returns what gp waits for, or 0 if that is none of the kernel's
// business.
func btBeginPark(gp *g) (wait uint8) {
	if gp.bt.mode == hook.Off || btWaits[gp.waitreason] == 0 {
		return 0
	}
	gp.bt.parked, gp.m.btHolds = true, true
	return btWaits[gp.waitreason]
}

func btCancelPark(gp *g) { gp.bt.parked, getg().m.btHolds = false, false }

// btEndPark passes the baton on. It returns if the caller must schedule.
func btEndPark(gp *g, wait uint8) {
	if wait == 0 {
		return
	}
	getg().m.btHolds = false
	if !gp.bt.parked {
		// Its synctest bubble woke it while it was parking.
		btPrepare(gp)
		execute(gp, true)
	}
	object := gp.bt.object
	switch {
	case wait == hook.WaitMutex && object == 0:
		wait = hook.WaitDescriptor
	case wait == hook.WaitSleep || wait == hook.WaitForever || wait == hook.WaitBubble:
		object = 0
	}
	btRun((*g)(btKernel.Park(wait, object)))
}

// btSemaphoreWait marks a wait on a semaphore that belongs to no sync type.
func btSemaphoreWait() waitReason {
	if !BtLive() {
		return waitReasonSemacquire
	}
	getg().bt.object = 0
	return waitReasonSyncMutexLock
}

func btBeginExit(gp *g) {
	if gp.bt.holder {
		gp.m.btHolds, gp.bt = true, btG{}
	}
}

// btEndExit passes the baton on. If its OS thread ends too, or the next
// goroutine cannot run at once, it returns.
func btEndExit(threadEnds bool) {
	mp := getg().m
	if !mp.btHolds {
		return
	}
	mp.btHolds = false
	next := (*g)(btKernel.Exit())
	if !threadEnds {
		btRun(next)
	} else if btPrepare(next) {
		runqput(mp.p.ptr(), next, true)
	}
}

// btPrepare makes the next holder runnable. It returns false if it runs already.
func btPrepare(next *g) bool {
	if next.bt.away.Load() == btAway && next.bt.away.CompareAndSwap(btAway, btRecalled) {
		return false
	}
	if readgstatus(next)&^_Gscan != _Grunnable {
		casgstatus(next, _Gwaiting, _Grunnable)
	}
	return true
}

// btRun gives the baton to next. This is the path of every switch: it goes
// straight to next, and returns only if the scheduler has something to see to.
func btRun(next *g) {
	mp := getg().m
	pp := mp.p.ptr()
	direct := mp.lockedg == 0 && next.lockedm == 0 && !pp.preempt && pp.runSafePointFn == 0 &&
		!sched.gcwaiting.Load() && !sched.disable.user
	if direct && next.bubble == nil && next.bt.away.Load() == btHere && !goroutineProfile.active {
		btResume(mp, next)
	}
	if !btPrepare(next) {
		return
	}
	if direct {
		execute(next, true)
	}
	runqput(pp, next, true)
	if gcBlackenEnabled != 0 {
		wakep() // a collector's worker may take this P first
	}
}

// btResume runs a waiting goroutine with one atomic operation. It returns if next
// is in another state, or the collector is scanning it.
func btResume(mp *m, next *g) {
	if readgstatus(next) != _Gwaiting {
		return
	}
	// A signal handler or a scan must never see it running without an M.
	setGNoWB(&mp.curg, next)
	setMNoWB(&next.m, mp)
	if !next.atomicstatus.CompareAndSwap(_Gwaiting, _Grunning) {
		dropg()
		return
	}
	next.waitsince, next.syncSafePoint = 0, false
	next.preempt, next.stackguard0 = false, next.stack.lo+stackGuard
	gogo(&next.sched)
}

func (*btRuntime) Switch(next unsafe.Pointer, wait uint8) {
	gp := getg()
	gp.bt.next.set((*g)(next))
	gp.bt.wait = wait
	mcall(btSwitchOut)
}

func btSwitchOut(gp *g) {
	next := gp.bt.next.ptr()
	switch gp.bt.wait {
	case 0:
		casgstatus(gp, _Grunning, _Grunnable)
	case hook.WaitInput, hook.WaitOutput, hook.WaitCall:
		casGToWaiting(gp, _Grunning, waitReasonIOWait)
	default:
		casGToWaiting(gp, _Grunning, waitReasonSemacquire)
	}
	dropg()
	btRun(next)
	schedule()
}

func (btRuntime) Lend(next unsafe.Pointer) {
	gp := getg()
	gp.bt.holder = false
	gp.bt.away.Store(btAway)
	systemstack(func() {
		if btPrepare((*g)(next)) {
			runqput(gp.m.p.ptr(), (*g)(next), true)
		}
	})
}

func (btRuntime) Rejoin() {
	gopark(btStayParked, nil, waitReasonIOWait, traceBlockNet, 1)
	gp := getg()
	gp.bt.away.Store(btHere)
	gp.bt.holder = true
}

func btStayParked(gp *g, _ unsafe.Pointer) bool { return gp.bt.away.CompareAndSwap(btAway, btHere) }

// btLeftInPeace reports whether nothing is waiting for pp, so that sysmon need not
// preempt the thread on it.
func btLeftInPeace(pp *p, now int64) bool {
	due := pp.timers.wakeTime()
	return btKernel != nil && gcphase == _GCoff && runqempty(pp) && sched.runq.empty() && (due == 0 || due > now) &&
		sched.npidle.Load() > 0
}

// btCoroutines is how many of them threads have made and not finished.
var btCoroutines int

// btEnterCoroutine lets the goroutine behind an iter.Pull go on as the thread
// that resumed it.
func btEnterCoroutine(gp *g) {
	next := gp.coroarg.gp.ptr()
	if !gp.bt.holder || next == nil {
		return
	}
	if gp.coroexit {
		btCoroutines--
	}
	next.bt.mode, next.bt.holder, next.bt.thread = gp.bt.mode, true, gp.bt.thread
	gp.bt = btG{}
	if next.bt.thread != nil {
		btKernel.Move(unsafe.Pointer(next))
	}
}

// btYield is Gosched for a thread.
func btYield() {
	BtPoint(hook.OpYield, 0)
	mode := BtSuspend()
	btKernel.Yield()
	BtResume(mode)
}

// btOwnGosched is Gosched for the runtime's own use, which keeps the baton.
//
//go:nosplit
func btOwnGosched() {
	checkTimeouts()
	mcall(gosched_m)
}
