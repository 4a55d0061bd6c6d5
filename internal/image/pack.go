package image

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"slices"
	"unsafe"

	"github.com/btdbg/btdbg/internal/adopt"
)

// packer holds addresses and no pointers to what it copies. The frames keep that
// alive, and nothing else runs.
type packer struct {
	Options
	stack stackCopy
	out   []byte
	start int // of the image in out

	numbers    map[uintptr]uint32 // of objects, by base; of a named one, by its address plus isReference
	objects    []found
	tiny       []uintptr // pointers into blocks that unrelated objects may share
	itabs      [][2]uintptr
	identities [][2]uintptr // reference, identity
	notes      [][2]uintptr
	failure    *Failure
}

type found struct {
	base uintptr
	shape
	kind recordKind
	name string
}

// tinySize is that of the blocks in which Go combines objects without pointers.
const tinySize = 16

func (s shape) tiny() bool { return s == shape{size: tinySize} }

// thePacker keeps its buffers from one use to the next.
var thePacker = packer{numbers: map[uintptr]uint32{}}

func pack(o *Options, prefix []byte) ([]byte, *Failure) {
	p := &thePacker
	p.Options = *o
	defer p.reset()
	if k := adopt.Current().Kernel; k.HoldsLock(k.Current().ID) {
		return nil, &Failure{ErrImmovable, "it holds a lock"}
	}
	if obstacle := p.stack.capture(nil); obstacle != "" {
		return nil, &Failure{ErrImmovable, obstacle}
	}
	const usualObjects = 512
	p.out = append(make([]byte, 0, len(prefix)+headerSize+min(p.stack.NumWords*(wordSize+1), o.limit())+usualObjects), prefix...)
	p.start = len(prefix)
	p.write(make([]byte, headerSize))
	p.writeFrames()
	for i := 0; i < len(p.objects) && p.failure == nil; i++ {
		p.writeObject(uint32(i + 1))
	}
	p.write(asBytes(p.itabs))
	p.write(asBytes(p.identities))
	if p.failure == nil && o.Unshared {
		p.checkUnshared()
	}
	if p.failure != nil {
		return nil, p.failure
	}
	image := p.out[p.start:]
	h := (*header)(unsafe.Pointer(&image[0]))
	*h = header{
		magic: magic, build: build, pc: p.stack.PC, bp: uint32(p.stack.BP), reach: uint32(p.stack.Reach),
		words: uint32(p.stack.NumWords), defers: uint32(p.stack.NumDefers),
		objects: uint32(len(p.objects)), itabs: uint32(len(p.itabs)), identities: uint32(len(p.identities)),
	}
	h.checksum = crc32.Checksum(image[checkedFrom:], castagnoli)
	return p.out, nil
}

func (p *packer) reset() {
	// Clearing a map takes as long as it was ever large.
	const many = 1024
	if clear(p.numbers); len(p.objects) > many {
		p.numbers, p.objects, p.tiny = map[uintptr]uint32{}, nil, nil
	}
	p.objects, p.tiny, p.itabs, p.identities = p.objects[:0], p.tiny[:0], p.itabs[:0], p.identities[:0]
	p.Options, p.out, p.failure = Options{}, nil, nil
}

func (p *packer) refuse(what string) {
	if p.failure == nil {
		p.failure = &Failure{ErrImmovable, "it reaches " + what}
	}
}

// write reports whether there was room.
func (p *packer) write(data []byte) bool {
	if p.failure == nil && len(p.out)-p.start+len(data) > p.limit() {
		p.failure = &Failure{ErrTooLarge, fmt.Sprintf("the limit is %d bytes", p.limit())}
	}
	if p.failure == nil {
		p.out = append(p.out, data...)
	}
	return p.failure == nil
}

func (p *packer) writeFrames() {
	s := &p.stack
	words := s.Words[:s.NumWords]
	for _, word := range words {
		// The halves of an interface can lie anywhere in a frame.
		if itabs.has(word) {
			p.needItab(word)
		}
	}
	s.trace(func(word *uintptr, before uintptr) {
		// The slot before may be dead, and package json leaves made types in those.
		if before >= executable.end && rt.BoxedType(before) {
			p.refuse(madeType)
		}
		if offset := *word - s.Base; offset < s.Reach {
			*word = reference(0, offset)
		} else {
			*word = p.encode(*word)
		}
	})
	p.write(asBytes(words))
	p.write(s.Pointers[:(len(words)+7)/8])
	p.write(asBytes(s.Defers[:s.NumDefers]))
}

// encode returns what stands in an image for a pointer that is not into the frames.
func (p *packer) encode(pointer uintptr) uintptr {
	switch {
	case pointer < lowestAddress:
		return pointer
	case executable.has(pointer):
		if !types.has(pointer) && stamps[pointer] != "" {
			p.refuse(stamps[pointer])
		}
		return pointer
	case pointer-uintptr(p.Self) < p.SelfSize:
		return p.refer(found{base: uintptr(p.Self), shape: shape{size: p.SelfSize}, kind: self}, pointer)
	}
	var o found
	o.base, o.size, o.typ, o.bits = rt.Object(pointer)
	switch {
	case o.base != 0:
		if b := cmp.Or(p.Names.find(o.base, pointer), sentinels.find(o.base, pointer)); b != nil {
			o = found{base: uintptr(b.object), shape: shape{size: b.size}, kind: named, name: b.name}
		} else if o.typ != 0 {
			o.kind = withType
		} else if o.tiny() {
			p.checkTiny(pointer)
		}
		return p.refer(o, pointer)
	case arguments.has(pointer):
		return p.refer(found{base: arguments.start, shape: shape{size: arguments.end - arguments.start}}, pointer)
	case itabs.has(pointer) && p.needItab(pointer), kept.has(pointer) && p.Kept:
	case kept.has(pointer):
		p.refuse("shared memory that the destination does not have")
	case span{p.stack.StackLow, p.stack.StackHigh}.has(pointer):
		p.refuse("a part of its stack that stays")
	default:
		p.refuse("mapped memory, or memory of C's")
	}
	return pointer
}

func (p *packer) refer(o found, pointer uintptr) uintptr {
	key := o.base
	if o.kind >= named {
		key += isReference
	}
	number := p.numbers[key]
	if number == 0 {
		p.objects = append(p.objects, o)
		number = uint32(len(p.objects))
		p.numbers[key] = number
	}
	return reference(number, pointer-o.base)
}

func (p *packer) writeObject(number uint32) {
	o := p.objects[number-1]
	p.carryNotes(&o, number)
	r := record{size: uint32(o.size), kind: o.kind, detail: o.bits | o.typ | uintptr(len(o.name))}
	if p.write(bytesOf(&r)); o.kind >= named {
		p.write([]byte(o.name))
		return
	}
	if what := rt.Recognise(o.base, o.size, o.bits); what != "" {
		p.refuse(what)
	}
	if o.typ != 0 && !types.has(o.typ) {
		p.refuse(madeType)
	} else if o.typ|o.bits != 0 {
		p.checkType(o.base)
	}
	start := len(p.out)
	if !p.write(bytesAt(o.base, o.size)) {
		return
	}
	for offset := range o.pointers {
		pointer := wordAt(o.base + offset)
		if offset > 0 {
			if before := wordAt(o.base + offset - wordSize); itabs.has(before) {
				p.needItab(before)
			} else if before != pointer {
				p.checkType(before)
			}
		}
		*(*uintptr)(unsafe.Pointer(&p.out[start+int(offset)])) = p.encode(pointer)
	}
}

const madeType = "a type that was made by reflection, or a value of one"

// checkType looks at a word that may be the first half of an interface.
func (p *packer) checkType(word uintptr) {
	if word >= executable.end && rt.MadeType(word) {
		p.refuse(madeType)
	}
}

// needItab reports whether a word is the address of an itab. If it only looks so,
// the destination makes an itab that it has no use for.
func (p *packer) needItab(word uintptr) bool {
	inter, typ := rt.Itab(word)
	if itab := [2]uintptr{inter, typ}; inter != 0 && !slices.Contains(p.itabs, itab) {
		p.itabs = append(p.itabs, itab)
	}
	return inter != 0
}

func (p *packer) notesOf(start, size uintptr) [][2]uintptr {
	n := rt.Notes(start, size, p.notes)
	if n > len(p.notes) {
		p.notes = make([][2]uintptr, n)
		n = min(n, rt.Notes(start, size, p.notes))
	}
	return p.notes[:n]
}

const mortal = "an object with a finalizer, a cleanup or a weak pointer, such as an open file or a unique.Handle"

func (p *packer) carryNotes(o *found, number uint32) {
	for _, note := range p.notesOf(o.base, o.size) {
		if address, identity := note[0], note[1]; identity != 0 {
			p.identities = append(p.identities, [2]uintptr{reference(number, address-o.base), identity})
		} else if o.kind < named && !o.tiny() {
			p.refuse(p.stampIn(o))
		}
	}
}

// stampIn gives a better name than mortal, if there is one.
func (p *packer) stampIn(o *found) string {
	for offset := range o.pointers {
		if what := stamps[wordAt(o.base+offset)]; what != "" {
			return what
		}
	}
	return mortal
}

// checkTiny goes by the pointer, since the rest of its block may be others'.
func (p *packer) checkTiny(pointer uintptr) {
	p.tiny = append(p.tiny, pointer)
	for _, note := range p.notesOf(pointer, 1) {
		if note[1] == 0 {
			p.refuse(mortal)
		}
	}
}
