package image

import (
	"hash/crc32"
	"unsafe"
)

// An image is a header and then, in the processor's own byte order: the words of
// the frames, a bit for each that is a pointer, the defers, the objects, the itabs
// to make, and the identities. Only the same executable reads it.
type header struct {
	magic    [4]byte
	checksum uint32 // of all that follows it
	build    Build
	pc       uintptr

	bp, reach                                 uint32
	words, defers, objects, itabs, identities uint32
	_                                         uint32
}

const (
	headerSize  = int(unsafe.Sizeof(header{}))
	checkedFrom = int(unsafe.Offsetof(header{}.build))
)

var (
	magic      = [4]byte{'b', 't', 'i', '1'}
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// record comes before an object's contents, or before its name.
type record struct {
	size   uint32
	kind   recordKind
	detail uintptr
}

type recordKind uint32

const (
	withBits recordKind = iota // detail is the pointer bits
	withType                   // detail is the type
	named                      // detail is the length of the name
	self
)

// A pointer in an image is an address that is the same everywhere, or else a
// reference: this bit, the number of an object, and an offset in the low 32 bits.
// Object 0 is the frames.
const isReference uintptr = 1 << 63

func reference(object uint32, offset uintptr) uintptr {
	return isReference | uintptr(object)<<32 | offset
}

func dereference(r uintptr) (object uint32, offset uintptr) {
	return uint32(r &^ isReference >> 32), uintptr(uint32(r))
}

// Limits on the size of an image.
const (
	DefaultLimit = 64 << 20
	MaxLimit     = 1 << 30
)

// lowestAddress is Go's: a smaller value in a pointer is some marker.
const lowestAddress = 4096

func asBytes[T any](items []T) []byte {
	var item T
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(items))), len(items)*int(unsafe.Sizeof(item)))
}

func bytesOf[T any](item *T) []byte { return asBytes(unsafe.Slice(item, 1)) }

func hasBit(bits []byte, i int) bool { return bits[i/8]>>(i%8)&1 != 0 }
