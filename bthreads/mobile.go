package bthreads

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/bridge"
)

func init() { bridge.MobileOf = func(k any) bridge.Mobile { return mobile{k.(*Kernel)} } }

// mobile implements [bridge.Mobile].
type mobile struct{ k *Kernel }

// luggage is the part of a Thread that goes with it to another process.
type luggage struct {
	values   []specific
	cleanups []func()
	mask     SignalSet
	flags    threadFlags
}

const carriedFlags = cancelDisabled | cancelAsynchronous

func (m mobile) Luggage() (any, string) {
	t := m.k.self(m.k)
	switch {
	case t.held != nil:
		return nil, "it holds a lock"
	case t.core.Critical > 0:
		return nil, "it is in a critical section"
	case t.flags&inPushedCall != 0:
		return nil, "it is in a signal's handler or a pushed call"
	case t.flags&exiting != 0:
		return nil, "it is exiting"
	case t.flags&cancelRequested != 0:
		return nil, "it has been cancelled"
	}
	if t.rare == nil && t.mask == 0 && t.flags&carriedFlags == 0 {
		return nil, ""
	}
	l := luggage{mask: t.mask, flags: t.flags & carriedFlags}
	if r := t.rare; r != nil {
		l.values, l.cleanups = r.values, r.cleanups
	}
	return l, ""
}

func (m mobile) Claim(claimed any) {
	t := m.k.self(m.k)
	l, _ := claimed.(luggage)
	t.mask, t.flags = l.mask, t.flags&^carriedFlags|l.flags
	if t.rare != nil || len(l.values)+len(l.cleanups) > 0 {
		r := t.rarities()
		r.values, r.cleanups = l.values, l.cleanups
	}
}

func (m mobile) Keys(skip int) (keys []unsafe.Pointer, size uintptr) {
	for _, key := range m.k.keys[skip:] {
		keys = append(keys, unsafe.Pointer(key))
	}
	return keys, unsafe.Sizeof(key{})
}
