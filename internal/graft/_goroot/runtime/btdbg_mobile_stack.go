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

// btFrameMap describes a frame that is stopped at a call. Offsets are from its sp.
type btFrameMap struct {
	pc, entry    uintptr
	varp, size   uintptr // its arguments are above size
	locals, args bitvector
	objects      []stackObjectRecord
	injected     bool
	outermost    bool
	stub         bool // of package reflect's, whose arguments are described by a pointer at sp
}

func btMapFrame(frame *stkframe) (m btFrameMap) {
	m.pc, m.entry, m.varp, m.size = frame.pc, frame.fn.entry(), frame.varp-frame.sp, frame.fp-frame.sp
	m.injected = frame.fn.funcID == abi.FuncID_asyncPreempt || frame.fn.funcID == abi.FuncID_debugCallV2
	m.outermost = frame.lr == 0
	if !m.injected {
		m.locals, m.args, m.objects = frame.getStackMap(false)
		_, m.stub = frame.argMapInternal()
	}
	return m
}

// btFrameMaps is a cache, since decoding Go's tables costs as much as the rest of packing.
var btFrameMaps [512]btFrameMap

// btEachFrame visits frames, newest first, until visit returns false. Only the
// caller's are known to have been stopped by no fault and no system call.
func btEachFrame(gp *g, visit func(m btFrameMap, sp uintptr) bool) {
	var u unwinder
	var m btFrameMap
	if gp != getg().m.curg {
		for u.init(gp, 0); u.valid(); u.next() {
			if m = btMapFrame(&u.frame); !visit(m, u.frame.sp) {
				break
			}
		}
		return
	}
	for pc, sp := gp.sched.pc, gp.sched.sp; ; pc = *(*uintptr)(unsafe.Pointer(sp - goarch.PtrSize)) {
		cached := &btFrameMaps[pc*0x9e3779b97f4a7c15>>32%uintptr(len(btFrameMaps))]
		if m = *cached; m.pc != pc {
			u.initAt(pc, sp, 0, gp, 0)
			if m = btMapFrame(&u.frame); !m.stub {
				*cached = m
			}
		}
		if !visit(m, sp) || m.outermost {
			return
		}
		sp += m.size
	}
}

func btMarkPointers(f *btFrames, start uintptr, live bitvector) {
	for i := range uintptr(live.n) {
		if live.ptrbit(i) != 0 {
			btMarkPointer(f, start+i*goarch.PtrSize)
		}
	}
}

func btMarkPointer(f *btFrames, offset uintptr) {
	if word := offset / goarch.PtrSize; word/8 < uintptr(len(f.Pointers)) {
		f.Pointers[word/8] |= 1 << (word % 8)
	}
}

// btAddFrame notes the pointers and variables of the frame at an offset in f.
func btAddFrame(f *btFrames, m *btFrameMap, offset uintptr) {
	varp, argp := offset+m.varp, offset+m.size
	if argp-varp == 2*goarch.PtrSize {
		btMarkPointer(f, varp) // the saved frame pointer
	}
	if m.stub {
		btMarkPointer(f, offset)
	}
	btMarkPointers(f, varp-uintptr(m.locals.n)*goarch.PtrSize, m.locals)
	btMarkPointers(f, argp, m.args)
	for i := range m.objects {
		o, start := &m.objects[i], varp
		if o.off >= 0 {
			start = argp
		}
		if start += uintptr(o.off); int(start) < int(offset) {
			continue
		}
		if f.NumObjects++; f.NumObjects <= len(f.Objects) {
			pointerBytes, mask := o.gcdata()
			f.Objects[f.NumObjects-1] = [4]uintptr{start, uintptr(o.size), pointerBytes, uintptr(unsafe.Pointer(mask))}
		}
	}
}

// btCapture fills as much of f as there is room for. A top or floor of 0 is that
// end of the stack.
func btCapture(gp *g, f *btFrames, top, floor uintptr) (obstacle string) {
	f.Base, f.StackLow, f.StackHigh, f.NumObjects, f.NumDefers = 0, gp.stack.lo, gp.stack.hi, 0, 0
	end := gp.stack.hi
	btEachFrame(gp, func(m btFrameMap, sp uintptr) bool {
		if f.Base == 0 && (top == 0 || m.entry == top) {
			f.Base, f.PC, f.BP = sp, m.pc, m.varp
			clear(f.Pointers[:min(len(f.Pointers), int(gp.stack.hi-sp)/64+1)])
		}
		switch {
		case f.Base == 0:
		case m.entry == floor:
			end, f.Reach = sp, sp+m.size-f.Base
			return false
		case m.injected:
			obstacle = "it is in a call that was injected into it"
		default:
			btAddFrame(f, &m, sp-f.Base)
		}
		return obstacle == ""
	})
	if obstacle != "" {
		return obstacle
	} else if floor != 0 && end == gp.stack.hi {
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

// btFloorReturn is where the floor's one call returns to, or 0 until it is known.
var btFloorReturn uintptr

// btFloor follows frame pointers, which is much quicker than unwinding.
func btFloor(gp *g) (sp, pc, bp uintptr) {
	for bp = gp.sched.bp; bp != 0; {
		saved := (*[2]uintptr)(unsafe.Pointer(bp))
		sp, pc, bp = bp+2*goarch.PtrSize, saved[1], saved[0]
		if pc == btFloorReturn || btFloorReturn == 0 && findfunc(pc).entry() == btMove.floor {
			btFloorReturn = pc
			return sp, pc, bp
		}
	}
	throw("btdbg: a moving goroutine has no floor")
	return 0, 0, 0
}

func (btMobility) Abandon(floor uintptr) {
	btMove.floor = floor
	mcall(btAbandon)
}

func btAbandon(gp *g) {
	sp, pc, bp := btFloor(gp)
	// Records on the heap point into the frames, and go back to a pool.
	for gp._defer != nil && gp._defer.sp < sp {
		popDefer(gp)
	}
	btGoOn(gp, sp, pc, bp)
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
	// Until the collector next decides, a goroutine that is made of a dead one starts
	// with room for most images. Growing a stack is the dearest step of an arrival.
	startingStackSize = max(startingStackSize, 16<<10)
	btMove.floor, btMove.frames, btMove.defers = floor, f, defers
	mcall(btInstall)
}

// btInstall leaves gp running throughout, so that the collector sees its stack
// either before or after.
func btInstall(gp *g) {
	f, spare := btMove.frames, btMove.defers
	size := uintptr(len(f.Words)) * goarch.PtrSize
	floor, _, _ := btFloor(gp)
	depth := gp.stack.hi - floor + size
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
