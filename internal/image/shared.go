package image

import (
	"fmt"
	"slices"

	"github.com/btdbg/btdbg/internal/adopt"
)

// sharing is a search, from all that stays, for an object that has been copied.
type sharing struct {
	*packer
	visited map[uintptr]bool
	pending []uintptr
}

func (p *packer) checkUnshared() {
	k := adopt.Current().Kernel
	s := sharing{packer: p, visited: map[uintptr]bool{}}
	slices.Sort(p.tiny)
	// The thread's own records lead to its defers and its thread-specific data.
	for _, own := range []uintptr{uintptr(k.Current().Context), uintptr(p.Self)} {
		base, _, _, _ := rt.Object(own)
		s.visited[base] = true
	}
	rt.Globals(func(start, size, mask uintptr) {
		for offset := uintptr(0); offset+wordSize <= size; offset += wordSize {
			if masked(mask, offset) {
				s.follow(wordAt(start+offset), 0)
			}
		}
	})
	var other stackCopy
	for t := range k.Threads {
		if t != k.Current() && other.capture(t.Context) == "" {
			other.trace(func(word *uintptr, _ uintptr) { s.follow(*word, t.ID) })
		}
	}
}

// follow searches from a pointer that a thread has, or a global if thread is 0.
func (s *sharing) follow(root uintptr, thread int) {
	for s.pending = append(s.pending, root); len(s.pending) > 0 && s.failure == nil; {
		pointer := s.pending[len(s.pending)-1]
		s.pending = s.pending[:len(s.pending)-1]
		var o shape
		var base uintptr
		if base, o.size, o.typ, o.bits = rt.Object(pointer); base == 0 {
			continue
		}
		copied := s.numbers[base] != 0
		if o.tiny() {
			_, copied = slices.BinarySearch(s.tiny, pointer)
		}
		switch {
		case copied && thread == 0:
			s.refuse(fmt.Sprintf("an object of up to %d bytes that a global reaches too, and would take a copy of it", o.size))
		case copied:
			s.refuse(fmt.Sprintf("an object of up to %d bytes that thread %d reaches too, and would take a copy of it", o.size, thread))
		case o.typ|o.bits != 0 && !s.visited[base]:
			s.visited[base] = true
			for offset := range o.pointers {
				s.pending = append(s.pending, wordAt(base+offset))
			}
		}
	}
}
