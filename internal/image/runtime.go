package image

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"unsafe"

	"github.com/btdbg/btdbg/internal/adopt"
)

const wordSize = 8

// frames is a part of a stack. It is an alias because the runtime declares the
// same type. Offsets are in bytes from Base.
type frames = struct {
	Words    []uintptr
	Pointers []byte       // a bit for each word that is a live pointer; to Install, that is an offset
	Objects  [][4]uintptr // variables that are live only if pointed to: offset, size, pointer bytes, mask
	Defers   [][5]uintptr // newest first: function, head, offset of the record or onHeap, offset of sp, pc

	Base, Reach, StackLow, StackHigh, PC, BP uintptr // Reach takes in the floor's own frame
	NumWords, NumObjects, NumDefers          int     // how many there are, room or no room
}

const onHeap = ^uintptr(0)

// mobility is what the grafted runtime offers. The caller holds the baton, with
// its points off. A small object has pointer bits, and a larger one a type.
type mobility interface {
	// Capture copies the caller's frames, from the newest of the function top to
	// just above the newest of floor.
	Capture(f *frames, top, floor uintptr) (obstacle string)
	CaptureOther(f *frames, g unsafe.Pointer) (obstacle string)
	// Abandon returns to floor, and runs no defers.
	Abandon(floor uintptr)
	// Install puts f in place of the frames above floor, and goes on in it.
	Install(f *frames, floor uintptr)

	Executable() (start, end, types, endOfTypes uintptr)
	Globals(visit func(start, size, mask uintptr))
	Arguments() (start, end uintptr)
	HashProbe() uintptr

	// Object returns a base of 0 if p is not in the heap.
	Object(p uintptr) (base, size, typ, bits uintptr)
	Layout(typ uintptr) (size, pointerBytes, mask uintptr)
	Allocate(size, typ, bits uintptr) unsafe.Pointer
	// Notes counts the addresses in an object that have an identity, or have a
	// finalizer, cleanup or weak pointer, for which the identity is 0.
	Notes(start, size uintptr, notes [][2]uintptr) int
	// Identify gives p an identity unless it has one, and returns what it has.
	Identify(p unsafe.Pointer, identity uintptr) uintptr
	Keep(start, end uintptr)

	Stamps() (first uintptr, meanings []string)
	Recognise(base, size, bits uintptr) (what string)
	MadeType(p uintptr) bool
	// BoxedType is MadeType for one of which a value has been put in an interface.
	BoxedType(p uintptr) bool

	// Itabs returns where those that are made at run time lie, or 0.
	Itabs() (start, end uintptr)
	Itab(address uintptr) (inter, typ uintptr)
	MakeItab(inter, typ uintptr) bool
	ErrorItabs(visit func(address uintptr))
}

// span is a range of addresses.
type span struct{ start, end uintptr }

func (s span) has(p uintptr) bool { return p >= s.start && p < s.end }

// These are set before main starts, and rt only if frames can move.
var (
	rt                                  mobility
	executable, types, itabs, arguments span
	build                               Build
)

// Build tells executables apart, and processors that hash in different ways.
type Build [16]byte

// ThisBuild returns the build of this process.
func ThisBuild() Build { return build }

// ErrNotBuilt is the error of a program that btdbg does not run.
var ErrNotBuilt = errors.New("moving a running thread needs btdbg's runtime: start the program with btdbg run or btdbg record, without --race")

// Available returns nil if frames can move.
func Available() error {
	switch {
	case rt == nil:
		return ErrNotBuilt
	case itabs.start == 0:
		return errors.New("a thread cannot move in an executable with more than 45 MB of types and constants")
	}
	return nil
}

// attach is called by the runtime, when every package has been initialised.
//
//nolint:unused // link.go, which only btdbg builds, hands it to the runtime
func attach(offered any) {
	if rt, _ = offered.(mobility); rt == nil {
		return
	}
	executable.start, executable.end, types.start, types.end = rt.Executable()
	itabs.start, itabs.end = rt.Itabs()
	arguments.start, arguments.end = rt.Arguments()
	first, meanings := rt.Stamps()
	for i, meaning := range meanings {
		stamps[first+uintptr(i)] = meaning
	}
	// The first page has the ELF headers and the build ID.
	const firstPage, pageSize = 0x400000, 4096
	sum := sha256.Sum256(binary.LittleEndian.AppendUint64(bytesAt(firstPage, pageSize), uint64(rt.HashProbe())))
	build = Build(sum[:])
	findSentinels()
}

// quiet turns the caller's points off, and returns the mode for loud.
func quiet() (mode uint8) { return adopt.Current().Enter() }

func loud(mode uint8) { adopt.Current().Leave(mode) }

// at makes a pointer of an address that something else keeps alive.
func at(address uintptr) unsafe.Pointer { return *(*unsafe.Pointer)(unsafe.Pointer(&address)) }

func wordAt(address uintptr) uintptr { return *(*uintptr)(at(address)) }

func bytesAt(address, size uintptr) []byte { return unsafe.Slice((*byte)(at(address)), size) }

// shape says which words of an object are pointers.
type shape struct{ size, typ, bits uintptr }

// pointers yields their offsets, in order.
func (s shape) pointers(yield func(offset uintptr) bool) {
	for offset, bits := uintptr(0), s.bits; bits != 0; offset, bits = offset+wordSize, bits>>1 {
		if bits&1 != 0 && !yield(offset) {
			return
		}
	}
	if s.typ == 0 {
		return
	}
	stride, pointerBytes, mask := rt.Layout(s.typ)
	for element := uintptr(0); pointerBytes > 0 && element+pointerBytes <= s.size; element += stride {
		for offset := uintptr(0); offset < pointerBytes; offset += wordSize {
			if masked(mask, offset) && !yield(element+offset) {
				return
			}
		}
	}
}

// masked reads the bit of a runtime's mask for the word at an offset.
func masked(mask, offset uintptr) bool {
	return *(*byte)(at(mask + offset/64))>>(offset/wordSize%8)&1 != 0
}
