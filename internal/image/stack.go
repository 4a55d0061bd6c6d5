package image

import (
	"cmp"
	"math/bits"
	"slices"
	"unsafe"
)

// stackCopy is frames as they were at one instant. The stack itself may move.
type stackCopy struct {
	frames
	pending []int // words that are pointers and have not been visited
	raw     []uintptr
}

// capture copies all the frames of g, or if that is nil, the caller's that move.
func (s *stackCopy) capture(g unsafe.Pointer) (obstacle string) {
	for {
		if g == nil {
			obstacle = rt.Capture(&s.frames, topEntry, floorEntry)
		} else {
			obstacle = rt.CaptureOther(&s.frames, g)
		}
		if obstacle != "" || s.NumWords <= len(s.Words) && s.NumObjects <= len(s.Objects) && s.NumDefers <= len(s.Defers) {
			return obstacle
		}
		s.Words = make([]uintptr, max(len(s.Words), s.NumWords))
		s.Pointers = make([]byte, len(s.Words)/8+1)
		s.Objects = make([][4]uintptr, max(len(s.Objects), s.NumObjects))
		s.Defers = make([][5]uintptr, max(len(s.Defers), s.NumDefers))
	}
}

// trace visits each live pointer once, with the word before it, and leaves a bit
// for it in Pointers. As for the collector, a variable whose address is taken is
// live only if something live points into it: a dead one holds dangling pointers.
func (s *stackCopy) trace(visit func(word *uintptr, before uintptr)) {
	objects := s.Objects[:s.NumObjects]
	slices.SortFunc(objects, func(a, b [4]uintptr) int { return cmp.Compare(a[0], b[0]) })
	s.raw = append(s.raw[:0], s.Words[:s.NumWords]...)
	for i, set := range s.Pointers[:(s.NumWords+7)/8] {
		for ; set != 0; set &= set - 1 {
			s.pending = append(s.pending, i*8+bits.TrailingZeros8(set))
		}
	}
	for i := range s.NumDefers {
		for j := range 2 {
			s.enliven(objects, s.Defers[i][j])
			visit(&s.Defers[i][j], 0)
		}
	}
	for len(s.pending) > 0 {
		i := s.pending[len(s.pending)-1]
		s.pending = s.pending[:len(s.pending)-1]
		s.enliven(objects, s.raw[i])
		visit(&s.Words[i], s.raw[max(i-1, 0)])
	}
}

func (s *stackCopy) enliven(objects [][4]uintptr, pointer uintptr) {
	offset := pointer - s.Base
	if offset >= uintptr(s.NumWords)*wordSize {
		return
	}
	i, exact := slices.BinarySearchFunc(objects, offset, func(o [4]uintptr, offset uintptr) int { return cmp.Compare(o[0], offset) })
	if !exact {
		i--
	}
	if i < 0 || offset >= objects[i][0]+objects[i][1] {
		return
	}
	start, pointerBytes, mask := objects[i][0], objects[i][2], objects[i][3]
	objects[i][2] = 0
	for field := uintptr(0); field < pointerBytes; field += wordSize {
		if word := int(start+field) / wordSize; masked(mask, field) && !hasBit(s.Pointers, word) {
			s.Pointers[word/8] |= 1 << (word % 8)
			s.pending = append(s.pending, word)
		}
	}
}
