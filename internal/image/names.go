package image

import (
	"fmt"
	"hash/fnv"
	"slices"
	"unsafe"
)

// Names are objects that stay in their process. A pointer into one becomes a
// pointer into the destination's object of the same name and size. The zero value
// is empty.
type Names struct {
	byName map[string]*binding
	byBase map[uintptr][]*binding // by the allocation that they are in
}

type binding struct {
	name   string
	object unsafe.Pointer
	size   uintptr
}

func (b *binding) has(p uintptr) bool { return p-uintptr(b.object) < b.size }

// Bind names an object, and keeps it alive. A name should tell the object's type.
// It reports whether the name was free.
func (n *Names) Bind(name string, object unsafe.Pointer, size uintptr) bool {
	if rt != nil {
		defer loud(quiet())
	}
	if n.byName == nil {
		n.byName, n.byBase = map[string]*binding{}, map[uintptr][]*binding{}
	}
	if n.byName[name] != nil {
		return false
	}
	b := &binding{name, object, size}
	n.byName[name] = b
	if rt != nil {
		base, _, _, _ := rt.Object(uintptr(object))
		n.byBase[base] = append(n.byBase[base], b)
		// So that it hashes alike everywhere, as the key of a map.
		sum := fnv.New64a()
		sum.Write([]byte(name))
		rt.Identify(object, uintptr(sum.Sum64())|1)
	}
	return true
}

func (n *Names) find(base, p uintptr) *binding {
	if n == nil {
		return nil
	}
	list := n.byBase[base]
	if i := slices.IndexFunc(list, func(b *binding) bool { return b.has(p) }); i >= 0 {
		return list[i]
	}
	return nil
}

func (n *Names) named(name []byte) *binding {
	if n == nil {
		return nil
	}
	return n.byName[string(name)]
}

// sentinels are the errors that globals held when main started.
var sentinels Names

//nolint:unused // only attach calls it
func findSentinels() {
	isError := map[uintptr]bool{}
	rt.ErrorItabs(func(address uintptr) { isError[address] = true })
	rt.Globals(func(start, size, mask uintptr) {
		for offset := uintptr(wordSize); offset+wordSize <= size; offset += wordSize {
			slot := start + offset
			if !masked(mask, offset) || !isError[wordAt(slot-wordSize)] {
				continue
			}
			if base, _, _, _ := rt.Object(wordAt(slot)); base != 0 {
				sentinels.Bind(fmt.Sprintf("the error at %#x, of type %#x", slot, wordAt(slot-wordSize)), at(wordAt(slot)), 1)
			}
		}
	})
}

// stamps are globals that only objects which cannot move point to.
var stamps = map[uintptr]string{}

// Stamp has [Pack] refuse whatever points to a global, as being what. Call it
// during initialisation.
func Stamp(global *byte, what string) { stamps[uintptr(unsafe.Pointer(global))] = what }

// kept is the range given to [Keep].
var kept span

// Keep says that the memory from start to end is mapped at that address in other
// processes too. Pointers into it move as they are if [Options.Kept] is set, and
// are refused otherwise. Call it before any such pointer is the key of a map.
func Keep(start, end uintptr) {
	if kept = (span{start, end}); rt != nil {
		rt.Keep(start, end)
	}
}
