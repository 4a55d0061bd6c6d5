package runtime

import (
	"internal/btdbg/hook"
	"unsafe"
)

// BtPoint is a scheduling point before an operation on object.
//
//go:nosplit
func BtPoint(op uint8, object uintptr) {
	if gp := getg(); gp.bt.mode == hook.Ticking {
		gp.bt.object = object
		if btFuel--; btFuel <= 0 {
			btSlowPoint(op, object)
		}
	}
}

func btSlowPoint(op uint8, object uintptr) {
	gp := getg()
	if gp.m.locks > 0 {
		return // it is pinned to its P, so the next point will have to do
	}
	gp.bt.mode = hook.Off
	btKernel.Point(op, object)
	gp.bt.mode = hook.Ticking
}

// BtEnter is the one point of an operation that has none inside. If it returns
// true, BtLeave, BtAcquire or BtRelease must follow.
func BtEnter(op uint8, object unsafe.Pointer) bool {
	gp := getg()
	// A nil receiver panics, and must not do so in quiet.
	if gp.bt.mode != hook.Ticking || uintptr(object) < minLegalPointer {
		return false
	}
	BtPoint(op, uintptr(object))
	gp.bt.mode = hook.Quiet
	return true
}

func BtLeave() { getg().bt.mode = hook.Ticking }

// BtAcquire ends an operation that has tried to take a lock, and returns taken.
//
//go:noinline
func BtAcquire(lock unsafe.Pointer, shared, taken bool) bool {
	gp := getg()
	if taken {
		first, frame := btReturnAddress(getfp())
		second, frame := btReturnAddress(frame)
		third, _ := btReturnAddress(frame)
		gp.bt.mode = hook.Off
		btKernel.Acquired(uintptr(lock), shared, first, second, third)
	}
	gp.bt.mode = hook.Ticking
	return taken
}

// btReturnAddress follows a frame pointer, which is 0 past the outermost frame.
func btReturnAddress(frame uintptr) (address, outer uintptr) {
	if frame == 0 {
		return 0, 0
	}
	words := (*[2]uintptr)(unsafe.Pointer(frame))
	return words[1], words[0]
}

// BtRelease ends an operation that has released a lock.
func BtRelease(lock unsafe.Pointer) {
	gp := getg()
	gp.bt.mode = hook.Off
	btKernel.Released(uintptr(lock))
	gp.bt.mode = hook.Ticking
}

// BtAwait names what the caller is about to block on.
func BtAwait(object unsafe.Pointer) { getg().bt.object = uintptr(object) }

// btSelect takes the two things that a select leaves to chance or to addresses:
// which ready case goes ahead, and the order of cases on one channel. The
// channels are locked.
func btSelect(cases []scase, pollOrder, lockOrder []uint16, sends int) {
	if !BtLive() {
		return
	}
	ready := 0
	for i := range cases {
		if btCanProceed(cases[i].c, i < sends) {
			// The ready cases come first, in order, and the others do not matter.
			pollOrder[ready] = uint16(i)
			ready++
		}
	}
	if ready > 1 {
		mode := BtSuspend()
		pollOrder[0] = pollOrder[btKernel.Choose(ready)]
		BtResume(mode)
	}
	for i := 1; i < len(lockOrder); i++ {
		for j := i; j > 0 && cases[lockOrder[j]].c == cases[lockOrder[j-1]].c && lockOrder[j] < lockOrder[j-1]; j-- {
			lockOrder[j], lockOrder[j-1] = lockOrder[j-1], lockOrder[j]
		}
	}
}

func btCanProceed(c *hchan, send bool) bool {
	switch {
	case c == nil:
		return false
	case c.closed != 0:
		return true
	case send:
		return c.qcount < c.dataqsiz || btHasPartner(&c.recvq)
	}
	return c.qcount > 0 || btHasPartner(&c.sendq)
}

// btHasPartner skips selects that another channel has already won.
func btHasPartner(q *waitq) bool {
	for s := q.first; s != nil; s = s.next {
		if !s.isSelect || s.g.selectDone.Load() == 0 {
			return true
		}
	}
	return false
}

// btRandom is rand for a thread.
func btRandom() uint64 { return btKernel.Random() }
