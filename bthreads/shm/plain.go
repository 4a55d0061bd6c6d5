package shm

import (
	"fmt"
	"reflect"
	"slices"
	"unsafe"
)

// primitives hold pointers, but only into the segment that they lie in.
var primitives = []reflect.Type{reflect.TypeFor[Mutex](), reflect.TypeFor[RWMutex](), reflect.TypeFor[Cond](), reflect.TypeFor[Semaphore]()}

func notPlain(path string, t reflect.Type, why string) error {
	if path == "" {
		return fmt.Errorf("%v %s, so %w", t, why, ErrNotPlain)
	}
	return fmt.Errorf("its part %s, of type %v, %s, so %w", path, t, why, ErrNotPlain)
}

// checkPlain returns nil if values of a type can lie in the segment. path leads to
// it from the type that the user named.
func checkPlain(path string, t reflect.Type) error {
	switch kind := t.Kind(); {
	case kind <= reflect.Complex128 || slices.Contains(primitives, t):
		return nil
	case t.PkgPath() == "sync":
		return notPlain(path, t, "wakes only goroutines of its own process")
	case kind == reflect.Array && t.Len() == 0:
		return nil
	case kind == reflect.Array:
		return checkPlain(path+"[0]", t.Elem())
	case kind != reflect.Struct:
		return notPlain(path, t, "holds a Go pointer")
	}
	for field := range t.Fields() {
		if err := checkPlain(path+"."+field.Name, field.Type); err != nil {
			return err
		}
	}
	return nil
}

// layout says where an argument has pointers. Its encoding is its own bytes, and
// then those of its strings.
type layout struct {
	of       reflect.Type
	size     uintptr
	strings  []uintptr // offsets
	pointers []pointer
}

// pointer is a pointer or a slice in an argument.
type pointer struct {
	offset uintptr
	slice  bool
	path   string
	of     reflect.Type
}

func argumentLayout(t reflect.Type) (*layout, error) {
	l := &layout{of: t, size: t.Size()}
	return l, l.add("", t, 0)
}

func (l *layout) add(path string, t reflect.Type, offset uintptr) (err error) {
	switch kind := t.Kind(); {
	case slices.Contains(primitives, t):
		return notPlain(path, t, "would be copied; pass a pointer to it")
	case kind == reflect.String:
		l.strings = append(l.strings, offset)
	case kind == reflect.Pointer || kind == reflect.Slice:
		l.pointers = append(l.pointers, pointer{offset, kind == reflect.Slice, path, t})
		return checkPlain(path+"[0]", t.Elem())
	case kind == reflect.Array && t.Elem().Kind() > reflect.Complex128:
		for i := 0; i < t.Len() && err == nil; i++ {
			err = l.add(fmt.Sprintf("%s[%d]", path, i), t.Elem(), offset+uintptr(i)*t.Elem().Size())
		}
	case kind == reflect.Struct && t.PkgPath() != "sync":
		for i := 0; i < t.NumField() && err == nil; i++ {
			field := t.Field(i)
			err = l.add(path+"."+field.Name, field.Type, offset+field.Offset)
		}
	default:
		return checkPlain(path, t)
	}
	return err
}

const wordSize = unsafe.Sizeof(uintptr(0))

func (l *layout) encode(p *Process, out []byte, argument unsafe.Pointer) ([]byte, error) {
	out = append(out, unsafe.Slice((*byte)(argument), l.size)...)
	for _, in := range l.pointers {
		switch field := unsafe.Add(argument, in.offset); {
		case *(*unsafe.Pointer)(field) == nil || p.has(*(*unsafe.Pointer)(field)):
		case in.slice && cap(*(*[]byte)(field)) == 0:
			clear(out[in.offset:][:wordSize])
		default:
			return nil, notPlain(in.path, in.of, "points outside the segment")
		}
	}
	for _, offset := range l.strings {
		clear(out[offset:][:wordSize])
		out = append(out, *(*string)(unsafe.Add(argument, offset))...)
	}
	return out, nil
}

// decode needs no write barrier for its copy, which has no pointer into Go's heap.
func (l *layout) decode(argument unsafe.Pointer, encoded []byte) {
	rest := encoded[copy(unsafe.Slice((*byte)(argument), l.size), encoded):]
	for _, offset := range l.strings {
		length := *(*int)(unsafe.Add(argument, offset+wordSize))
		*(*string)(unsafe.Add(argument, offset)), rest = string(rest[:length]), rest[length:]
	}
}
