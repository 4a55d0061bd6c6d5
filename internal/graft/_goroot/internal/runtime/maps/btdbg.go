package maps

import (
	"internal/abi"
	"unsafe"
)

// BtKeyHash, if set, hashes the keys that may hold addresses.
var BtKeyHash func(t *abi.Type, key unsafe.Pointer, seed uintptr) uintptr

func btHash(typ *abi.MapType, key unsafe.Pointer, seed uintptr) uintptr {
	if typ.Key.PtrBytes != 0 && BtKeyHash != nil && typ.Key.Kind() != abi.String {
		return BtKeyHash(typ.Key, key, seed)
	}
	return typ.Hasher(key, seed)
}
