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

func btHashWord[W uint64 | unsafe.Pointer](typ *abi.MapType, key W, seed uintptr) uintptr {
	return BtKeyHash(typ.Key, abi.NoEscape(unsafe.Pointer(&key)), seed)
}

func btHash(typ *abi.MapType, key unsafe.Pointer, seed uintptr) uintptr {
	if btByIdentity(typ) {
		return BtKeyHash(typ.Key, key, seed)
	}
	return typ.Hasher(key, seed)
}
