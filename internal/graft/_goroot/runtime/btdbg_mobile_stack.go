package runtime

// The frames that move are those above a floor: the newest frame of a given
// function. The destination has a frame of that function too, stopped at the
// same call, and the frames are put on top of it.

import (
	"internal/abi"
	"internal/goarch"
	"unsafe"
)

// btFrames is the type frames of package image.
type btFrames = struct {
	Words    []uintptr
	Pointers []byte
	Objects  [][4]uintptr
	Defers   [][5]uintptr

	Base, Reach, StackLow, StackHigh, PC, BP uintptr
	NumWords, NumObjects, NumDefers          int
}

func (btMobility) Capture(f *btFrames, top, floor uintptr) (obstacle string) {
	gp := getg()
	switch {
	case gp.lockedm != 0:
		return "it is locked to a thread of the operating system"
	case gp._panic != nil:
		return "it is panicking or exiting"
	}
	systemstack(func() { obstacle = btCapture(gp, f, top, floor) })
	return obstacle
}

func (btMobility) CaptureOther(f *btFrames, other unsafe.Pointer) (obstacle string) {
	gp := getg()
	systemstack(func() {
		casGToWaitingForSuspendG(gp, _Grunning, waitReasonGarbageCollectionScan)
		obstacle = "it has ended"
		if state := suspendG((*g)(other)); !state.dead {
			obstacle = btCapture((*g)(other), f, 0, 0)
			resumeG(state)
		}
		casgstatus(gp, _Gwaiting, _Grunning)
	})
	return obstacle
}

// btCapture fills as much of f as there is room for. A top or floor of 0 is that
// end of the stack.
func btCapture(gp *g, f *btFrames, top, floor uintptr) (obstacle string) {
	var u unwinder
	for u.init(gp, 0); u.valid() && top != 0 && u.frame.fn.entry() != top; {
		u.next()
	}
	f.Base, f.PC, f.BP = u.frame.sp, u.frame.pc, u.frame.varp-u.frame.sp
	f.StackLow, f.StackHigh, f.NumObjects, f.NumDefers = gp.stack.lo, gp.stack.hi, 0, 0
	clear(f.Pointers[:min(len(f.Pointers), int(gp.stack.hi-f.Base)/64+1)])
	mark := func(address uintptr) {
		if word := (address - f.Base) / goarch.PtrSize; word/8 < uintptr(len(f.Pointers)) {
			f.Pointers[word/8] |= 1 << (word % 8)
		}
	}
	markAll := func(start uintptr, live bitvector) {
		for i := range uintptr(live.n) {
			if live.ptrbit(i) != 0 {
				mark(start + i*goarch.PtrSize)
			}
		}
	}
	for ; u.valid() && u.frame.fn.entry() != floor; u.next() {
		frame := &u.frame
		if id := frame.fn.funcID; id == abi.FuncID_asyncPreempt || id == abi.FuncID_debugCallV2 {
			return "it is in a call that was injected into it"
		}
		if frame.varp == 0 {
			continue
		}
		if frame.argp-frame.varp == 2*goarch.PtrSize {
			mark(frame.varp) // the saved frame pointer
		}
		locals, args, objects := frame.getStackMap(false)
		markAll(frame.varp-uintptr(locals.n)*goarch.PtrSize, locals)
		markAll(frame.argp, args)
		for i := range objects {
			o, start := &objects[i], frame.varp
			if o.off >= 0 {
				start = frame.argp
			}
			if start += uintptr(o.off); start < frame.sp {
				continue
			}
			if f.NumObjects++; f.NumObjects <= len(f.Objects) {
				pointerBytes, mask := o.gcdata()
				f.Objects[f.NumObjects-1] = [4]uintptr{start - f.Base, uintptr(o.size), pointerBytes, uintptr(unsafe.Pointer(mask))}
			}
		}
	}
	end := gp.stack.hi
	if u.valid() {
		end, f.Reach = u.frame.sp, u.frame.fp-f.Base
	} else if floor != 0 {
		return "it is inside an iterator from iter.Pull, or is no thread that can move"
	}
	f.NumWords = int(end-f.Base) / goarch.PtrSize
	copy(f.Words, unsafe.Slice((*uintptr)(unsafe.Pointer(f.Base)), f.NumWords))
	for d := gp._defer; d != nil && d.sp < end; d = d.link {
		if f.NumDefers++; f.NumDefers <= len(f.Defers) {
			place := ^uintptr(0)
			if !d.heap {
				place = uintptr(unsafe.Pointer(d)) - f.Base
			}
			f.Defers[f.NumDefers-1] = [5]uintptr{*(*uintptr)(unsafe.Pointer(&d.fn)), uintptr(unsafe.Pointer(d.head)), place, d.sp - f.Base, d.pc}
		}
	}
	return ""
}

// btMove holds the arguments of btAbandon and btInstall, whose caller has the baton.
var btMove struct {
	floor  uintptr
	frames *btFrames
	defers []*_defer // new records, for those that were on the heap
}

func btFloor(gp *g) stkframe {
	var u unwinder
	for u.init(gp, 0); u.valid(); u.next() {
		if u.frame.fn.entry() == btMove.floor {
			return u.frame
		}
	}
	throw("btdbg: a moving goroutine has no floor")
	return stkframe{}
}

func (btMobility) Abandon(floor uintptr) {
	btMove.floor = floor
	mcall(btAbandon)
}

func btAbandon(gp *g) {
	floor := btFloor(gp)
	// Records on the heap point into the frames, and go back to a pool.
	for gp._defer != nil && gp._defer.sp < floor.sp {
		popDefer(gp)
	}
	btGoOn(gp, floor.sp, floor.pc, floor.varp)
}

func btGoOn(gp *g, sp, pc, bp uintptr) {
	gp.sched.sp, gp.sched.pc, gp.sched.bp, gp.sched.ctxt = sp, pc, bp, nil
	gogo(&gp.sched)
}

func (btMobility) Install(f *btFrames, floor uintptr) {
	var defers []*_defer
	for _, d := range f.Defers {
		if d[2] == ^uintptr(0) {
			defers = append(defers, &_defer{heap: true})
		}
	}
	btMove.floor, btMove.frames, btMove.defers = floor, f, defers
	mcall(btInstall)
}

// btInstall leaves gp running throughout, so that the collector sees its stack
// either before or after.
func btInstall(gp *g) {
	f, spare := btMove.frames, btMove.defers
	size := uintptr(len(f.Words)) * goarch.PtrSize
	depth := gp.stack.hi - btFloor(gp).sp + size
	if room := gp.stack.hi - gp.stack.lo; room < depth+stackGuard {
		for room < depth+stackGuard {
			room *= 2
		}
		casgstatus(gp, _Grunning, _Gcopystack)
		copystack(gp, room)
		casgstatus(gp, _Gcopystack, _Grunning)
	}
	base := gp.stack.hi - depth
	words := unsafe.Slice((*uintptr)(unsafe.Pointer(base)), len(f.Words))
	copy(words, f.Words)
	for i, bits := range f.Pointers {
		for j := i * 8; bits != 0; j, bits = j+1, bits>>1 {
			if bits&1 != 0 {
				words[j] += base
			}
		}
	}
	for i := len(f.Defers) - 1; i >= 0; i-- {
		from := &f.Defers[i]
		fn := from[0]
		if fn>>63 != 0 {
			fn = base + fn<<1>>1
		}
		var d *_defer
		if from[2] == ^uintptr(0) {
			d, spare = spare[0], spare[1:]
			*(*unsafe.Pointer)(unsafe.Pointer(&d.fn)) = unsafe.Pointer(fn)
			*(*unsafe.Pointer)(unsafe.Pointer(&d.head)) = unsafe.Pointer(from[1])
			d.link, d.rangefunc = gp._defer, from[1] != 0
		} else {
			// A write barrier would show the collector the foreign addresses here.
			d = (*_defer)(unsafe.Pointer(base + from[2]))
			*(*uintptr)(unsafe.Pointer(&d.fn)) = fn
			*(*uintptr)(unsafe.Pointer(&d.link)) = uintptr(unsafe.Pointer(gp._defer))
		}
		d.sp, d.pc = base+from[3], from[4]
		gp._defer = d
	}
	btMove.frames, btMove.defers = nil, nil
	btGoOn(gp, base, f.PC, base+f.BP)
}
