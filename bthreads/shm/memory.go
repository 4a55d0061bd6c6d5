package shm

import (
	"fmt"
	"hash/fnv"
	"math/bits"
	"reflect"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/arena"
	"github.com/btdbg/btdbg/internal/sys"
)

// New allocates a zero T in the segment. It refuses, with [ErrNotPlain], a type that
// holds a Go pointer: a pointer, slice, string, map, channel, function or interface.
// Use a [Ref] instead. The memory lasts until [Free] or the end of the run, and
// touching it after the run is a fault.
func New[T any](p *Process) (*T, error) {
	one, err := Make[T](p, 1)
	return unsafe.SliceData(one), err
}

// Make is [New] for a slice of n elements.
func Make[T any](p *Process, n int) ([]T, error) {
	size, err := sizeOf[T](n)
	if err != nil {
		return nil, err
	}
	t := p.enter(sched.OpOther)
	memory, dirty := p.memory.Allocate(size, forUser)
	if p.leave(t); memory == nil {
		return nil, p.full(fmt.Sprintf("%d of %v", n, reflect.TypeFor[T]()))
	}
	clear(unsafe.Slice((*byte)(memory), dirty))
	return unsafe.Slice((*T)(memory), n), nil
}

// plainTypes has the types that have passed checkPlain.
var plainTypes sync.Map

// sizeOf returns the bytes in n of T, or more than any segment has.
func sizeOf[T any](n int) (uintptr, error) {
	t := reflect.TypeFor[T]()
	if n < 0 {
		return 0, invalid("cannot make %d of %v", n, t)
	}
	if _, known := plainTypes.Load(t); !known {
		if err := checkPlain("", t); err != nil {
			return 0, fmt.Errorf("shm: cannot make a %v: %w", t, err)
		}
		plainTypes.Store(t, nil)
	}
	if high, low := bits.Mul64(uint64(n), uint64(t.Size())); high == 0 && low <= arena.MaxSize {
		return uintptr(low), nil
	}
	return arena.MaxSize + 1, nil
}

// Free gives back what [New] returned. Any process may, and nil is ignored. It
// returns an error for any other pointer, and for one that is already free.
func Free[T any](p *Process, object *T) error { return p.free(unsafe.Pointer(object)) }

// FreeSlice is [Free] for what [Make] returned.
func FreeSlice[T any](p *Process, s []T) error { return p.free(unsafe.Pointer(unsafe.SliceData(s))) }

func (p *Process) free(memory unsafe.Pointer) error {
	t := p.enter(sched.OpOther)
	known := memory == nil || p.release(memory, forUser)
	if p.leave(t); !known {
		return invalid("cannot free %p, which is free already, or is not from New or Make", memory)
	}
	return nil
}

// release reports whether memory was an allocation. It gives the pages of a large
// one back to Linux.
func (p *Process) release(memory unsafe.Pointer, use arena.Use) bool {
	const large = 1 << 20
	size := p.memory.Size(memory, use)
	if size >= large {
		start, end := (uintptr(memory)+pageSize-1)&^(pageSize-1), (uintptr(memory)+size)&^(pageSize-1)
		sys.Call(sys.Madvise, start, end-start, unix.MADV_REMOVE)
	}
	if size > 0 {
		p.memory.Free(memory)
	}
	return size > 0
}

// Ref is a pointer that can be stored in the segment. The zero Ref is nil.
type Ref[T any] struct{ address uintptr }

// RefTo returns a Ref to an object. It panics unless that is nil or in a segment.
func RefTo[T any](object *T) Ref[T] {
	if object != nil {
		groupOf(object)
	}
	return Ref[T]{sys.Address(object)}
}

// Get returns the pointer.
func (r Ref[T]) Get() *T { return *(**T)(unsafe.Pointer(&r.address)) }

// named is a named segment. Its strings and then its data follow it.
type named struct {
	next           *named
	name, typeName string
	typeDigest     uint64
	length         int
	data           unsafe.Pointer
}

// Segment returns the part of the segment that has a name. The first call with that
// name, in any process, makes it, as [Make] would. Later ones must give the same
// type and length.
func Segment[T any](p *Process, name string, n int) ([]T, error) {
	size, err := sizeOf[T](n)
	if err != nil {
		return nil, err
	}
	want := named{name: name, length: n}
	want.typeName, want.typeDigest = identify(reflect.TypeFor[T]())
	t := p.enter(sched.OpOther)
	s := *p.find(name)
	if s == nil {
		s = p.create(want, size)
	}
	return open[T](p, t, s, want, p.full)
}

// Lookup is [Segment] for one that must exist, of any length. Otherwise it returns
// [ErrNoSegment].
func Lookup[T any](p *Process, name string) ([]T, error) {
	want := named{name: name}
	want.typeName, want.typeDigest = identify(reflect.TypeFor[T]())
	t := p.enter(sched.OpOther)
	s := *p.find(name)
	if s != nil {
		want.length = s.length
	}
	return open[T](p, t, s, want, func(what string) error { return fmt.Errorf("shm: cannot find %s: %w", what, ErrNoSegment) })
}

// open ends a call with the data of s, which is nil if it is missing.
func open[T any](p *Process, t *thread, s *named, want named, missing func(what string) error) (data []T, err error) {
	switch {
	case s == nil:
		err = missing(fmt.Sprintf("the segment %q", want.name))
	case s.typeDigest != want.typeDigest || s.length != want.length:
		err = invalid("the segment %q holds %d of %s, not %d of %s", want.name, s.length, s.typeName, want.length, want.typeName)
	default:
		data = unsafe.Slice((*T)(s.data), s.length)
	}
	p.leave(t)
	return data, err
}

// identify tells apart types of one name, since an address would differ between the
// processes of a position-independent executable.
func identify(t reflect.Type) (name string, digest uint64) {
	sum := fnv.New64a()
	var describe func(reflect.Type)
	describe = func(t reflect.Type) {
		sum.Write([]byte(t.PkgPath() + " " + t.String() + " " + t.Kind().String() + ";"))
		if t.Kind() == reflect.Array {
			sum.Write([]byte(sys.Itoa(int64(t.Len()))))
			describe(t.Elem())
		} else if t.Kind() == reflect.Struct {
			for field := range t.Fields() {
				describe(field.Type)
			}
		}
	}
	describe(t)
	return t.String(), sum.Sum64()
}

// find returns the link to the segment of a name, or the nil at the end of the list.
func (h *header) find(name string) **named {
	link := &h.names
	for *link != nil && (*link).name != name {
		link = &(*link).next
	}
	return link
}

// create returns nil if there is no room.
func (p *Process) create(s named, size uintptr) *named {
	text := s.name + s.typeName
	prefix := (unsafe.Sizeof(s) + uintptr(len(text)) + arena.Align - 1) &^ (arena.Align - 1)
	memory := p.allocate(prefix + size)
	if memory == nil {
		return nil
	}
	stored := unsafe.Slice((*byte)(memory), prefix)[unsafe.Sizeof(s):]
	text = unsafe.String(&stored[0], copy(stored, text))
	s.name, s.typeName = text[:len(s.name)], text[len(s.name):]
	s.next, s.data = p.names, unsafe.Add(memory, prefix)
	p.names = (*named)(memory)
	*p.names = s
	return p.names
}

// Remove frees a named segment, and its name. It returns [ErrNoSegment] if there is none.
func (p *Process) Remove(name string) error {
	t := p.enter(sched.OpOther)
	link := p.find(name)
	s := *link
	if s != nil {
		*link = s.next
		p.release(unsafe.Pointer(s), forGroup)
	}
	if p.leave(t); s == nil {
		return fmt.Errorf("shm: cannot remove the segment %q: %w", name, ErrNoSegment)
	}
	return nil
}
