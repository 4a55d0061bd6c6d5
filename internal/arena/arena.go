// Package arena allocates from a range of memory outside Go's heap, and keeps all
// its state there, so that processes which map the range at one address can share it.
//
// Blocks have boundary tags, and free neighbours are merged at once (Knuth). Free
// blocks are listed by the power of two of their size. The caller does the locking.
package arena

import (
	"math/bits"
	"unsafe"
)

const (
	// Align is the alignment of every allocation, and the size of a block's header.
	Align = 16
	// MaxSize is the most bytes in an arena.
	MaxSize = 32 << 30

	smallest = 2 // units, so that a free block has room for its links
)

// Arena is a range of memory. It must itself lie where all its users can reach it.
type Arena struct {
	start, end uintptr
	top        *block  // it and all above it are unused; only its "before" is kept
	touched    uintptr // memory from here up has never been used
	listed     uint32  // a bit for each list that is not empty
	free       [32]link
}

// Use tells apart the users of an arena, so that none frees another's blocks.
type Use uint8

type block struct {
	size, before uint32  // in units of Align: its own, and that of the block below or 0
	seal         uintptr // 0 if it is free

	next, previous link // only if it is free
}

// link is the address of a block, or 0. It is no pointer, since storing one would
// show the collector the word that it replaces, which is a user's old data.
type link uintptr

func (l link) block() *block { return *(**block)(unsafe.Pointer(&l)) }

func (b *block) address() uintptr { return uintptr(unsafe.Pointer(b)) }

func (b *block) plus(units int) *block { return (*block)(unsafe.Add(unsafe.Pointer(b), units*Align)) }

// sealFor is a word that users' data is unlikely to have at that address.
func (b *block) sealFor(use Use) uintptr { return (b.address()+uintptr(use))*0x9e3779b97f4a7c15 | 1 }

// Init gives the arena its memory, which must be aligned and all zeros.
func (a *Arena) Init(memory []byte) {
	top := (*block)(unsafe.Pointer(&memory[0]))
	*a = Arena{start: top.address(), end: top.address() + uintptr(len(memory)), top: top, touched: top.address()}
}

// Allocate returns nil if there is no room. Only the first dirty bytes may be other
// than zero, so the caller can clear them after it has unlocked the arena.
func (a *Arena) Allocate(size uintptr, use Use) (p unsafe.Pointer, dirty uintptr) {
	if size > a.end-a.start {
		return nil, 0
	}
	units := uint32(max((size+Align-1)/Align+1, smallest))
	touched := a.touched
	b := a.reuse(units)
	if b == nil {
		b = a.extend(units)
	}
	if b == nil {
		b = a.search(units)
	}
	if b == nil {
		return nil, 0
	}
	b.seal = b.sealFor(use)
	p = unsafe.Pointer(b.plus(1))
	return p, min(size, max(touched, uintptr(p))-uintptr(p))
}

func listOf(units uint32) int { return bits.Len32(units) - 1 }

// reuse takes constant time, and may miss a block that only just fits.
func (a *Arena) reuse(units uint32) *block {
	list := listOf(units)
	if b := a.free[list].block(); b != nil && b.size >= units {
		return a.split(b, units)
	}
	if larger := a.listed >> list >> 1; larger != 0 {
		return a.split(a.free[list+1+bits.TrailingZeros32(larger)].block(), units)
	}
	return nil
}

func (a *Arena) search(units uint32) *block {
	for b := a.free[listOf(units)].block(); b != nil; b = b.next.block() {
		if b.size >= units {
			return a.split(b, units)
		}
	}
	return nil
}

func (a *Arena) extend(units uint32) *block {
	b := a.top
	if uintptr(units)*Align+unsafe.Sizeof(*b) > a.end-b.address() {
		return nil
	}
	a.top = b.plus(int(units))
	b.size, a.top.before = units, units
	a.touched = max(a.touched, a.top.address()+Align)
	return b
}

func (a *Arena) split(b *block, units uint32) *block {
	a.unlist(b)
	if spare := b.size - units; spare >= smallest {
		rest := b.plus(int(units))
		b.size, rest.before = units, units
		a.list(rest, spare)
	}
	return b
}

func (a *Arena) list(b *block, units uint32) {
	list := listOf(units)
	b.size, b.plus(int(units)).before = units, units
	b.seal, b.next, b.previous = 0, a.free[list], 0
	if a.free[list] = link(b.address()); b.next != 0 {
		b.next.block().previous = a.free[list]
	}
	a.listed |= 1 << list
}

func (a *Arena) unlist(b *block) {
	if b.next != 0 {
		b.next.block().previous = b.previous
	}
	if list := listOf(b.size); b.previous != 0 {
		b.previous.block().next = b.next
	} else if a.free[list] = b.next; b.next == 0 {
		a.listed &^= 1 << list
	}
}

// Size returns the room in an allocation, or 0 if p is not one that was made for use.
func (a *Arena) Size(p unsafe.Pointer, use Use) uintptr {
	if uintptr(p) <= a.start || uintptr(p) >= a.top.address() || uintptr(p)%Align != 0 {
		return 0
	}
	if b := (*block)(p).plus(-1); b.seal == b.sealFor(use) {
		return uintptr(b.size-1) * Align
	}
	return 0
}

// Free takes back an allocation, which [Arena.Size] must know.
func (a *Arena) Free(p unsafe.Pointer) {
	b := (*block)(p).plus(-1)
	units, above := b.size, b.plus(int(b.size))
	b.seal = 0
	if below := b.plus(-int(b.before)); below != b && below.seal == 0 {
		a.unlist(below)
		b, units = below, units+below.size
	}
	if above == a.top {
		a.top = b
		return
	}
	if above.seal == 0 {
		a.unlist(above)
		units += above.size
	}
	a.list(b, units)
}
