package image

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"math/bits"
	"slices"
	"unsafe"
)

// Parcel is an image whose objects have been made, and whose frames wait for a
// goroutine.
type Parcel struct {
	frames  frames
	objects []arrived

	// What cannot be done until the thread's handle is known.
	selfPointers   []selfPointer
	selfIdentities [][2]uintptr
}

type arrived struct {
	object unsafe.Pointer
	shape
	kind     recordKind
	name     string
	contents []byte
}

// spare has the buffers of a parcel that has run, for the next.
var spare Parcel

func (p *Parcel) retire() {
	const manyWords, manyObjects = 8 << 10, 1 << 10
	if clear(p.objects); cap(p.frames.Words) <= manyWords && cap(p.objects) <= manyObjects {
		spare.frames, spare.objects = p.frames, p.objects[:0]
	}
	*p = Parcel{}
}

// selfPointer is a pointer into the handle, from a frame or else from an object.
type selfPointer struct {
	word   *uintptr
	field  *unsafe.Pointer
	offset uintptr
}

// unpacker reads an image. After a failure it reads zeros.
type unpacker struct {
	Options
	*Parcel
	rest    []byte
	reach   uintptr
	failure *Failure
}

// Unpack checks an image and makes its objects. The checks catch damage and
// mistakes; an image is still a program, to be taken only from a trusted peer.
// Of [Options.Self], only the size is used.
func Unpack(o *Options, image []byte) (*Parcel, error) {
	if err := Available(); err != nil {
		return nil, err
	}
	defer loud(quiet())
	u := unpacker{Options: *o, Parcel: new(Parcel), rest: image}
	*u.Parcel, spare = spare, Parcel{}
	var h header
	switch copy(bytesOf(&h), u.take(1, headerSize)); {
	case len(image) > o.limit():
		return nil, &Failure{ErrTooLarge, fmt.Sprintf("the destination's limit is %d bytes", o.limit())}
	case h.magic != magic:
		return nil, &Failure{ErrDamaged, "it does not begin as an image does"}
	case h.checksum != crc32.Checksum(image[checkedFrom:], castagnoli):
		return nil, &Failure{ErrDamaged, "its checksum is wrong"}
	case h.build != build:
		return nil, &Failure{ErrOtherBuild, "the image is of another executable, or of a processor that hashes in another way"}
	}
	if u.read(&h); u.failure == nil {
		u.link()
	}
	if u.failure != nil {
		return nil, u.failure
	}
	return u.Parcel, nil
}

func (u *unpacker) fail(kind error, cause string) {
	if u.failure == nil {
		u.failure, u.rest = &Failure{kind, cause}, nil
	}
}

func (u *unpacker) require(ok bool, what string) bool {
	if !ok {
		u.fail(ErrDamaged, what+" is out of bounds")
	}
	return u.failure == nil
}

func (u *unpacker) take(count uint32, size int) (taken []byte) {
	if n := int(count) * size; u.require(n <= len(u.rest), "a length") {
		taken, u.rest = u.rest[:n], u.rest[n:]
	}
	return taken
}

// takeAll uses the room in buffer, if that is enough.
func takeAll[T any](u *unpacker, count uint32, buffer []T) []T {
	var item T
	data := u.take(count, int(unsafe.Sizeof(item)))
	n := len(data) / int(unsafe.Sizeof(item))
	items := slices.Grow(buffer[:0], n)[:n]
	copy(asBytes(items), data)
	return items
}

func (u *unpacker) read(h *header) {
	f := &u.frames
	f.PC, f.BP, u.reach = h.pc, uintptr(h.bp), uintptr(h.reach)
	f.Words = takeAll(u, h.words, f.Words)
	f.Pointers = takeAll(u, (h.words+7)/8, f.Pointers)
	f.Defers = takeAll(u, h.defers, f.Defers)
	size := uintptr(len(f.Words)) * wordSize
	const smallFunction, smallFrame = 256, 256
	u.require(f.PC-topEntry < smallFunction && f.BP < size && u.reach-size < smallFrame, "the top frame")
	for _, d := range f.Defers {
		const recordSize = 6 * wordSize
		u.require((d[2] == onHeap || d[2] < size && size-d[2] >= recordSize) && d[3] < size && executable.has(d[4]), "a deferred call")
	}
	if u.require(int(h.objects) <= len(u.rest)/int(unsafe.Sizeof(record{})), "the number of objects") {
		u.objects = slices.Grow(u.objects, int(h.objects)+1)[:h.objects] // and one for the handle
	}
	for i := 0; i < len(u.objects) && u.failure == nil; i++ {
		u.readObject(&u.objects[i])
	}
	for _, itab := range takeAll[[2]uintptr](u, h.itabs, nil) {
		u.require(rt.MakeItab(itab[0], itab[1]), "an interface")
	}
	for _, note := range takeAll[[2]uintptr](u, h.identities, nil) {
		switch o, offset := u.target(note[0]); {
		case o == nil:
		case o.kind == self:
			u.selfIdentities = append(u.selfIdentities, [2]uintptr{offset, note[1]})
		case rt.Identify(unsafe.Add(o.object, offset), note[1]) != note[1] && o.kind == named:
			u.fail(ErrImmovable, "it reaches "+o.name+", which each process has hashed in its own way as the key of a map")
		}
	}
	u.require(len(u.rest) == 0, "the end")
}

func (u *unpacker) readObject(o *arrived) {
	var r record
	copy(bytesOf(&r), u.take(1, int(unsafe.Sizeof(r))))
	o.kind, o.size = r.kind, uintptr(r.size)
	const mostWithBits = 64 * wordSize
	switch r.kind {
	case self:
		u.require(o.size == u.SelfSize, "the thread's handle")
		return
	case named:
		name := u.take(uint32(r.detail), 1)
		if b := cmp.Or(u.Names.named(name), sentinels.named(name)); b != nil && b.size == o.size {
			o.object, o.name = b.object, b.name
		} else {
			u.fail(ErrImmovable, fmt.Sprintf("it reaches %s, which the destination does not have", name))
		}
		return
	case withBits:
		o.bits = r.detail
		u.require(o.bits == 0 || o.size <= mostWithBits && o.size%wordSize == 0 && o.bits>>(o.size/wordSize) == 0, "an object's pointer")
	default:
		o.typ = r.detail
		u.require(r.kind == withType && types.has(o.typ) && o.size > mostWithBits && o.size%wordSize == 0, "an object's type")
	}
	if o.contents = u.take(r.size, 1); u.failure == nil {
		o.object = rt.Allocate(o.size, o.typ, o.bits)
	}
}

// target returns the object of a reference, or nil after a failure.
func (u *unpacker) target(r uintptr) (*arrived, uintptr) {
	number, offset := dereference(r)
	if !u.require(number > 0 && int(number) <= len(u.objects) && offset < u.objects[number-1].size, "a pointer") {
		return nil, 0
	}
	return &u.objects[number-1], offset
}

// decode returns a pointer that is not into the frames. One into the thread's
// handle is nil for now.
func (u *unpacker) decode(r uintptr, place selfPointer) (pointer unsafe.Pointer) {
	if r&isReference == 0 {
		if u.require(r < lowestAddress || executable.has(r) || itabs.has(r) || u.Kept && kept.has(r), "an address") && r >= lowestAddress {
			pointer = at(r)
		}
		return pointer
	}
	switch o, offset := u.target(r); {
	case o == nil:
	case o.kind == self:
		place.offset = offset
		u.selfPointers = append(u.selfPointers, place)
	default:
		pointer = unsafe.Add(o.object, offset)
	}
	return pointer
}

// decodeWord decodes in place, and reports whether the pointer is into the frames,
// in which case it is left alone.
func (u *unpacker) decodeWord(word *uintptr) (intoFrames bool) {
	if number, offset := dereference(*word); *word&isReference != 0 && number == 0 {
		return u.require(offset < u.reach, "a pointer into the stack")
	}
	if *word >= lowestAddress {
		*word = uintptr(u.decode(*word, selfPointer{word: word}))
	}
	return false
}

func (u *unpacker) link() {
	for i := range u.objects {
		if o := &u.objects[i]; o.kind < named {
			u.fill(o)
		}
	}
	f := &u.frames
	for group, set := range f.Pointers {
		for ; set != 0; set &= set - 1 {
			switch i := group*8 + bits.TrailingZeros8(set); {
			case !u.require(i < len(f.Words), "a pointer's place"):
			case u.decodeWord(&f.Words[i]):
				f.Words[i] &^= isReference
			default:
				f.Pointers[group] &^= 1 << (i % 8)
			}
		}
	}
	for i := range f.Defers {
		u.decodeWord(&f.Defers[i][0])
		u.require(!u.decodeWord(&f.Defers[i][1]), "a list of defers")
	}
}

// fill writes pointers only by ordinary stores, since the collector may be looking.
func (u *unpacker) fill(o *arrived) {
	memory, done := unsafe.Slice((*byte)(o.object), o.size), uintptr(0)
	for offset := range o.pointers {
		copy(memory[done:offset], o.contents[done:])
		field := unsafe.Add(o.object, offset)
		if r := *(*uintptr)(unsafe.Pointer(&o.contents[offset])); r < lowestAddress {
			*(*uintptr)(field) = r
		} else {
			*(*unsafe.Pointer)(field) = u.decode(r, selfPointer{field: (*unsafe.Pointer)(field)})
		}
		done = offset + wordSize
	}
	copy(memory[done:], o.contents[done:])
	o.contents = nil
}

func (p *Parcel) bindSelf(handle unsafe.Pointer) {
	for _, s := range p.selfPointers {
		if s.word != nil {
			*s.word = uintptr(handle) + s.offset
		} else {
			*s.field = unsafe.Add(handle, s.offset)
		}
	}
	for _, note := range p.selfIdentities {
		rt.Identify(unsafe.Add(handle, note[0]), note[1])
	}
	p.selfPointers = nil
	p.objects = append(p.objects, arrived{object: handle})
}
