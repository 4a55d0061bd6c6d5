package runtime

// Addresses differ between a recording and its replay, so a pointer hashes by an
// identity instead: a number that it is given when first hashed.

import (
	"internal/abi"
	"internal/runtime/sys"
	"unsafe"
)

// btIdentityKind is a kind of span special that Go does not use.
const btIdentityKind = 200

// btIdentity is in the table, and among its span's specials so that it is freed
// with its object.
type btIdentity struct {
	_       sys.NotInHeap
	special special
	chain   *btIdentity
	address uintptr
	id      uintptr
}

var btIdentities struct {
	lock    mutex
	buckets []*btIdentity // off the heap; the length is a power of two
	count   int
	last    uintptr
	entries fixalloc
}

func btBucket(address uintptr) **btIdentity {
	buckets := btIdentities.buckets
	return &buckets[address*0x9e3779b97f4a7c15>>32&uintptr(len(buckets)-1)]
}

// btIdentify returns the identity of p, first giving it one if it has none:
// name, or the next number if name is 0.
func btIdentify(p unsafe.Pointer, name uintptr) uintptr {
	address, table := uintptr(p), &btIdentities
	if address < firstmoduledata.end || address >= btKept[0] && address < btKept[1] {
		return address // nil, or in the executable or shared memory, which do not move
	}
	inHeap := spanOfHeap(address) != nil
	if s := spanOf(address); !inHeap && s != nil && s.state.get() == mSpanManual {
		return 0 // on a stack, so it is being looked up and is in no map
	}
	lock(&table.lock)
	if table.count >= len(table.buckets) {
		btGrowIdentities()
	}
	bucket := btBucket(address)
	for e := *bucket; e != nil; e = e.chain {
		if e.address == address {
			id := e.id
			unlock(&table.lock)
			return id
		}
	}
	if name == 0 && BtLive() {
		table.last++
		name = table.last<<1 | 1
	} else if name == 0 {
		name = address
	}
	e := (*btIdentity)(table.entries.alloc())
	e.special.kind, e.chain, e.address, e.id = btIdentityKind, *bucket, address, name
	*bucket = e
	table.count++
	unlock(&table.lock)
	if inHeap {
		addspecial(p, &e.special, true)
	}
	return name
}

func btGrowIdentities() {
	const entrySize = unsafe.Sizeof((*btIdentity)(nil))
	table := &btIdentities
	old := table.buckets
	if old == nil {
		table.entries.init(unsafe.Sizeof(btIdentity{}), nil, nil, &memstats.other_sys)
	}
	n := max(2*len(old), 1024)
	memory := sysAlloc(uintptr(n)*entrySize, &memstats.other_sys, "btdbg identities")
	if memory == nil {
		throw("out of memory")
	}
	table.buckets = unsafe.Slice((**btIdentity)(memory), n)
	for _, e := range old {
		for e != nil {
			bucket, next := btBucket(e.address), e.chain
			e.chain, *bucket = *bucket, e
			e = next
		}
	}
	if old != nil {
		sysFree(unsafe.Pointer(&old[0]), uintptr(len(old))*entrySize, &memstats.other_sys)
	}
}

// btFreeIdentity is called by the sweeper, before the address can be reused.
func btFreeIdentity(s *special) {
	dead, table := (*btIdentity)(unsafe.Pointer(s)), &btIdentities
	lock(&table.lock)
	link := btBucket(dead.address)
	for *link != dead {
		link = &(*link).chain
	}
	*link = dead.chain
	table.count--
	table.entries.free(unsafe.Pointer(dead))
	unlock(&table.lock)
}

// btKeyHash hashes a value of a type that has pointers.
func btKeyHash(t *_type, p unsafe.Pointer, h uintptr) uintptr {
	switch t.Kind() {
	case abi.Pointer, abi.UnsafePointer, abi.Chan:
		id := btIdentify(*(*unsafe.Pointer)(p), 0)
		return typehash(abi.TypeFor[uintptr](), noescape(unsafe.Pointer(&id)), h)
	case abi.Interface:
		dynamic, data := (*eface)(p)._type, &(*eface)(p).data
		if tab := (*iface)(p).tab; tab != nil && len((*interfacetype)(unsafe.Pointer(t)).Methods) > 0 {
			dynamic = tab.Type
		}
		switch {
		case dynamic == nil || dynamic.Equal == nil:
			// Go's own hash has the answer, or the panic.
		case dynamic.IsDirectIface():
			return btKeyHash(dynamic, unsafe.Pointer(data), h+1)
		default:
			return btKeyHash(dynamic, *data, h+1)
		}
	case abi.Array:
		if array := (*arraytype)(unsafe.Pointer(t)); t.Pointers() {
			for i := range array.Len {
				h = btKeyHash(array.Elem, add(p, i*array.Elem.Size_), h)
			}
			return h
		}
	case abi.Struct:
		if t.Pointers() {
			for _, field := range (*structtype)(unsafe.Pointer(t)).Fields {
				if !field.Name.IsBlank() {
					h = btKeyHash(field.Typ, add(p, field.Offset), h)
				}
			}
			return h
		}
	}
	return typehash(t, p, h)
}

// BtHasher returns the hash function for the keys of a map type.
func BtHasher(m *abi.MapType) func(unsafe.Pointer, uintptr) uintptr {
	if key := m.Key; btKernel != nil && key.Pointers() && key.Kind() != abi.String {
		return btKeyType{key}.hash
	}
	return m.Hasher
}

type btKeyType struct{ t *_type }

func (k btKeyType) hash(p unsafe.Pointer, seed uintptr) uintptr { return btKeyHash(k.t, p, seed) }

// BtValueName hashes a value for BtName.
func BtValueName(t *abi.Type, value unsafe.Pointer) uintptr {
	if btKernel == nil {
		return 0
	}
	return btKeyHash(t, noescape(value), 0) | 1
}

// BtName gives an object an identity that follows from its value. That suits an
// object which the collector may or may not have made the program make again.
func BtName(object unsafe.Pointer, name uintptr) {
	if name != 0 {
		btIdentify(object, name)
	}
}

// btHashKeys counts the words of the process's hash key. The key is the same in
// every run, and the seed of each map is what makes their orders differ.
var btHashKeys uint64

//go:linkname btHashKey
func btHashKey() uint64 {
	if !btWanted {
		return bootstrapRand()
	}
	btHashKeys++
	z := btHashKeys * 0x9e3779b97f4a7c15
	z = (z ^ z>>32) * 0xd6e8feb86659fd93
	return z ^ z>>32
}
