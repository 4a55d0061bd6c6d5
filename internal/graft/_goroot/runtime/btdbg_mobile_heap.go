package runtime

// The files named btdbg_mobile_* serve package internal/image, which moves a
// goroutine's frames to another process and describes the methods of btMobility.

import (
	"internal/abi"
	"internal/goarch"
	"internal/runtime/gc"
	"unsafe"
)

// btMobile is set, by the linker, in a program that has package image.
//
//go:linkname btMobile
var btMobile func(mobility any)

type btMobility struct{}

func btIsMobile() bool { return btWanted && btMobile != nil && !raceenabled }

func btOfferMobility() {
	if btIsMobile() {
		mode := BtSuspend()
		btMobile(btMobility{})
		BtResume(mode)
	}
}

// BtFixed holds stamps. An object that points to one cannot leave its process.
var BtFixed [4]byte

const (
	BtFixedFile = iota
	BtFixedTimer
	BtFixedIterator
	BtFixedCond
)

func (btMobility) Stamps() (first uintptr, meanings []string) {
	return uintptr(unsafe.Pointer(&BtFixed)), []string{
		BtFixedFile:     "an open file or connection",
		BtFixedTimer:    "a timer",
		BtFixedIterator: "an iterator from iter.Pull",
		BtFixedCond:     "a sync.Cond",
	}
}

// BtClockOrigin returns what package time subtracts from monotonic readings. In a
// mobile program they count from 1970, as the wall clock had it at the start.
func BtClockOrigin(usual int64, now func() (seconds int64, nanoseconds int32, monotonic int64)) int64 {
	if !btIsMobile() {
		return usual
	}
	seconds, nanoseconds, monotonic := now()
	return monotonic - seconds*1e9 - int64(nanoseconds)
}

func (btMobility) Executable() (start, end, types, endOfTypes uintptr) {
	m := &firstmoduledata
	return m.text, m.end, m.types, m.etypes
}

func (btMobility) Globals(visit func(start, size, mask uintptr)) {
	m := &firstmoduledata
	visit(m.data, m.edata-m.data, uintptr(unsafe.Pointer(m.gcdatamask.bytedata)))
	visit(m.bss, m.ebss-m.bss, uintptr(unsafe.Pointer(m.gcbssmask.bytedata)))
}

func (btMobility) Arguments() (start, end uintptr) {
	if argc == 0 {
		return 0, 0
	}
	last := argv_index(argv, argc-1)
	return uintptr(unsafe.Pointer(argv_index(argv, 0))), uintptr(unsafe.Pointer(last)) + uintptr(findnull(last)) + 1
}

func (btMobility) HashProbe() uintptr {
	probe := "btdbg"
	return typehash(abi.TypeFor[string](), noescape(unsafe.Pointer(&probe)), 0)
}

func (btMobility) Object(p uintptr) (base, size, typ, bits uintptr) {
	s := spanOfHeap(p)
	if s == nil {
		return 0, 0, 0, 0
	}
	base, size = s.objBase(p), s.elemsize
	large := s.spanclass.sizeclass() == 0
	if large {
		size = alignUp(s.limit-base, goarch.PtrSize)
	}
	switch {
	case s.spanclass.noscan():
	case large:
		typ = uintptr(unsafe.Pointer(s.largeType))
	case heapBitsInSpan(size):
		bits = s.heapBitsSmallForAddr(base)
	default:
		typ = *(*uintptr)(unsafe.Pointer(base))
		base, size = base+gc.MallocHeaderSize, size-gc.MallocHeaderSize
	}
	return base, size, typ, bits
}

func (btMobility) Layout(typ uintptr) (size, pointerBytes, mask uintptr) {
	t := (*_type)(unsafe.Pointer(typ))
	if !t.Pointers() {
		return t.Size_, 0, 0
	}
	return t.Size_, t.PtrBytes, uintptr(unsafe.Pointer(getGCMask(t)))
}

// btShape stands in for the type of a small object, of which only the bits are kept.
var btShape struct {
	t    _type
	bits uintptr
}

func (btMobility) Allocate(size, typ, bits uintptr) unsafe.Pointer {
	if bits == 0 {
		return mallocgc(size, (*_type)(unsafe.Pointer(typ)), true)
	}
	btShape.bits = bits
	btShape.t.Size_, btShape.t.PtrBytes, btShape.t.GCData = size, size, (*byte)(unsafe.Pointer(&btShape.bits))
	return mallocgc(size, &btShape.t, true)
}

// btEachSpecial visits the specials of the addresses from start to end. visit
// must not allocate.
func btEachSpecial(start, end uintptr, visit func(address uintptr, s *special)) {
	span := spanOfHeap(start)
	if span == nil || span.specials == nil {
		return
	}
	mp := acquirem()
	span.ensureSwept()
	lock(&span.speciallock)
	for s := span.specials; s != nil && span.base()+s.offset < end; s = s.next {
		if address := span.base() + s.offset; address >= start {
			visit(address, s)
		}
	}
	unlock(&span.speciallock)
	releasem(mp)
}

func (btMobility) Notes(start, size uintptr, notes [][2]uintptr) (n int) {
	btEachSpecial(start, start+size, func(address uintptr, s *special) {
		var identity uintptr
		switch s.kind {
		case btIdentityKind:
			identity = (*btIdentity)(unsafe.Pointer(s)).id
		case _KindSpecialFinalizer, _KindSpecialCleanup, _KindSpecialWeakHandle:
		default:
			return
		}
		if n++; n <= len(notes) {
			notes[n-1] = [2]uintptr{address, identity}
		}
	})
	return n
}

func (btMobility) Identify(p unsafe.Pointer, identity uintptr) uintptr {
	return btIdentify(p, identity)
}

func (btMobility) Keep(start, end uintptr) { btKept = [2]uintptr{start, end} }

// btKept is a range that has the same meaning in other processes, so that its
// addresses are their own identities.
var btKept [2]uintptr

func btIsType(p uintptr) bool { return p >= firstmoduledata.types && p < firstmoduledata.etypes }

// Recognise goes by what the objects hold, since a small one has no type.
func (r btMobility) Recognise(base, size, bits uintptr) string {
	if size >= unsafe.Sizeof(hchan{}) {
		c := (*hchan)(unsafe.Pointer(base))
		const pointers = 1<<(unsafe.Offsetof(c.buf)/8) | 1<<(unsafe.Offsetof(c.timer)/8) | 1<<(unsafe.Offsetof(c.elemtype)/8) |
			3<<(unsafe.Offsetof(c.recvq)/8) | 3<<(unsafe.Offsetof(c.sendq)/8) | 1<<(unsafe.Offsetof(c.bubble)/8)
		buffer, element := *(*uintptr)(unsafe.Pointer(&c.buf)), *(*uintptr)(unsafe.Pointer(&c.elemtype))
		inline := buffer == uintptr(unsafe.Pointer(&c.buf)) || buffer == base+hchanSize
		if btIsType(element) && (bits == pointers || bits == 0 && inline) && c.elemtype.Size_ == uintptr(c.elemsize) {
			return "a channel"
		}
	}
	if size == maxTinySize && bits == 0 {
		weak, target := false, *(*uintptr)(unsafe.Pointer(base))
		btEachSpecial(target, target+1, func(_ uintptr, s *special) {
			weak = weak || s.kind == _KindSpecialWeakHandle && uintptr(unsafe.Pointer((*specialWeakHandle)(unsafe.Pointer(s)).handle)) == base
		})
		if weak {
			return "a weak pointer"
		}
	}
	return ""
}

// MadeType knows such a type by its name, which package reflect registers.
func (r btMobility) MadeType(p uintptr) bool {
	const pointers = 1<<(unsafe.Offsetof(_type{}.Equal)/8) | 1<<(unsafe.Offsetof(_type{}.GCData)/8)
	base, size, typ, bits := r.Object(p)
	if base != p || size < unsafe.Sizeof(_type{}) || typ == 0 && bits&(1<<(unsafe.Sizeof(_type{})/8)-1) != pointers {
		return false
	}
	t := (*_type)(unsafe.Pointer(p))
	if t.Str >= 0 || t.Kind() == abi.Invalid || t.Kind() > abi.UnsafePointer || t.Align_ == 0 || t.Align_ > 8 || t.FieldAlign_ != t.Align_ {
		return false
	}
	reflectOffsLock()
	_, named := reflectOffs.m[int32(t.Str)]
	reflectOffsUnlock()
	return named
}

// btBoxed is a flag that Go does not use, on a made type that has been in an interface.
const btBoxed abi.TFlag = 1 << 7

// BtNoteBoxed is called before package reflect puts a value in an interface.
func BtNoteBoxed(typ unsafe.Pointer) {
	if p, t := uintptr(typ), (*_type)(typ); btIsMobile() && !btIsType(p) && t.TFlag&btBoxed == 0 && spanOfHeap(p) != nil {
		t.TFlag |= btBoxed
	}
}

func (r btMobility) BoxedType(p uintptr) bool {
	return r.MadeType(p) && (*_type)(unsafe.Pointer(p)).TFlag&btBoxed != 0
}

// An itab that is made at run time has its place in a sparse table, with a row
// for each type. A row is as long as the executable's types, and the itab lies
// where its interface does among those, which is always the larger of the two.
const (
	btItabs     = 1 << 44
	btItabsEnd  = btItabs + 1<<46
	btLeastType = 32
)

func btItabRow() uintptr { return alignUp(firstmoduledata.etypes-firstmoduledata.types, physPageSize) }

func (btMobility) Itabs() (start, end uintptr) {
	if row := btItabRow(); row/btLeastType <= (btItabsEnd-btItabs)/row {
		return btItabs, btItabs + row/btLeastType*row
	}
	return 0, 0
}

func btItabMemory(inter *interfacetype, typ *_type, size, align uintptr, stat *sysMemStat) unsafe.Pointer {
	i, t, types := uintptr(unsafe.Pointer(inter)), uintptr(unsafe.Pointer(typ)), firstmoduledata.types
	if start, _ := (btMobility{}).Itabs(); start == 0 || !btIsMobile() || !btIsType(i) || !btIsType(t) {
		return persistentalloc(size, align, stat)
	}
	address := btItabs + (t-types)/btLeastType*btItabRow() + (i - types)
	for page := alignDown(address, physPageSize); page < address+size; page += physPageSize {
		// Linux gives another address if an earlier itab has had the page mapped.
		got, err := mmap(unsafe.Pointer(page), physPageSize, _PROT_READ|_PROT_WRITE, _MAP_ANON|_MAP_PRIVATE, -1, 0)
		if err != 0 {
			throw("btdbg: cannot map memory for an itab")
		} else if uintptr(got) != page {
			munmap(got, physPageSize)
		}
	}
	return unsafe.Pointer(address)
}

func (btMobility) Itab(address uintptr) (inter, typ uintptr) {
	types, row := firstmoduledata.types, btItabRow()
	inter, first := types+(address-btItabs)%row, types+(address-btItabs)/row*btLeastType
	table := (*itabTableType)(btLoadItabTable())
	for typ = first; address%goarch.PtrSize == 0 && typ < first+btLeastType; typ += goarch.PtrSize {
		if btIsType(inter) && btIsType(typ) {
			m := table.find((*interfacetype)(unsafe.Pointer(inter)), (*_type)(unsafe.Pointer(typ)))
			if uintptr(unsafe.Pointer(m)) == address {
				return inter, typ
			}
		}
	}
	return 0, 0
}

func btLoadItabTable() unsafe.Pointer {
	lock(&itabLock)
	table := itabTable
	unlock(&itabLock)
	return unsafe.Pointer(table)
}

func (btMobility) MakeItab(inter, typ uintptr) bool {
	i := (*interfacetype)(unsafe.Pointer(inter))
	if !btIsType(inter) || !btIsType(typ) || i.Kind() != abi.Interface || len(i.Methods) == 0 {
		return false
	}
	getitab(i, (*_type)(unsafe.Pointer(typ)), true)
	return true
}

func (btMobility) ErrorItabs(visit func(address uintptr)) {
	table := (*itabTableType)(btLoadItabTable())
	for _, m := range unsafe.Slice(&table.entries[0], table.size) {
		if m != nil && &m.Inter.Type == abi.TypeFor[error]() && m.Type.Kind() == abi.Pointer {
			visit(uintptr(unsafe.Pointer(m)))
		}
	}
}
