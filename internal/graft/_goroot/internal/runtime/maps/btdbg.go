package maps

import (
	"internal/abi"
	"unsafe"
)

// BtKeyHash, if set, hashes the keys that may hold addresses.
var BtKeyHash func(t *abi.Type, key unsafe.Pointer, seed uintptr) uintptr

func btByIdentity(typ *abi.MapType) bool {
	return typ.Key.PtrBytes != 0 && BtKeyHash != nil && typ.Key.Kind() != abi.String
}

func btHashWord[W uint64 | unsafe.Pointer](typ *abi.MapType, m *Map, key W, seed uintptr) uintptr {
	return btHash(typ, m, abi.NoEscape(unsafe.Pointer(&key)), seed)
}

// btHash spares most maps the cost of identities. A map of one group keeps its keys
// in order of insertion, so there a hash decides only which keys are compared.
func btHash(typ *abi.MapType, m *Map, key unsafe.Pointer, seed uintptr) uintptr {
	if !btByIdentity(typ) || m.dirLen == 0 && btComparedUnseen(typ.Key, key) {
		return typ.Hasher(key, seed)
	}
	return BtKeyHash(typ.Key, key, seed)
}

func btTableHash(typ *abi.MapType, key unsafe.Pointer, seed uintptr) uintptr {
	if btByIdentity(typ) {
		return BtKeyHash(typ.Key, key, seed)
	}
	return typ.Hasher(key, seed)
}

// btComparedUnseen reports whether comparing a key with another passes no point.
// The equality that the compiler writes for a struct or an array has points.
func btComparedUnseen(t *abi.Type, key unsafe.Pointer) bool {
	switch t.Kind() {
	case abi.Pointer, abi.UnsafePointer, abi.Chan:
		return true
	case abi.Interface:
		word := *(*unsafe.Pointer)(key)
		if word != nil && len(t.InterfaceType().Methods) > 0 {
			word = unsafe.Pointer((*abi.ITab)(word).Type)
		}
		return word == nil || (*abi.Type)(word).IsDirectIface()
	}
	return false
}
