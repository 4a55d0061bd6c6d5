package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/sys"
)

// watcher gives heap objects identities that are the same in every run of a log:
// the tick of the allocation, its type and size, and how many like it that tick
// had seen. The runtime's own allocations, which vary, have other types.
type watcher struct {
	allocations []control.Allocation // a hash table by address
	filled      int
	order       uint64

	tick  int64
	kinds []allocationKind // of this tick

	// watched keeps the watched objects, so that their memory is not reused.
	watched [control.MaxWatches]unsafe.Pointer
}

type allocationKind struct{ kind, count uint64 }

// allocator is the runtime's side of it.
type allocator interface {
	OnAllocation(func(object unsafe.Pointer, size, kind uintptr))
}

func (a *agent) startNotingAllocations() {
	if runtime, can := a.p.runtime.(allocator); can && a.Orders.NoteAllocations != 0 {
		a.allocations = newTable(1024)
		runtime.OnAllocation(a.allocated)
	}
}

// newTable is outside the heap. Inside, it would put off collections, and so cause
// the very addresses that make it grow.
func newTable(entries int) []control.Allocation {
	size := uintptr(entries) * unsafe.Sizeof(control.Allocation{})
	mapped := sys.Call6(sys.Mmap, 0, size, sys.ProtReadWrite, sys.MapPrivate|sys.MapAnonymous, ^uintptr(0), 0)
	if mapped.Errno() != 0 {
		quit("there is no memory for the debugger's table of objects")
	}
	return unsafe.Slice((*control.Allocation)(unsafe.Pointer(&sys.Memory(uintptr(mapped), 1)[0])), entries)
}

func mix(a, b uint64) uint64 {
	z := (a ^ b*0xd6e8feb86659fd93) * 0x9e3779b97f4a7c15
	return z ^ z>>29
}

func (a *agent) allocated(object unsafe.Pointer, size, kind uintptr) {
	const tinyBlock = 16 // small objects share one, and come with any size up to it
	address := uint64(uintptr(object))
	identity := a.identify(a.p.Kernel.Ticks(), mix(uint64(kind), uint64(max(size, tinyBlock))))
	if size <= tinyBlock {
		size = uintptr(tinyBlock - address%tinyBlock)
	}
	a.order++
	a.note(control.Allocation{Address: address, Size: uint64(size), Identity: identity, Order: a.order})
	for i := range a.Orders.Watches {
		if w := &a.Orders.Watches[i]; w.Identity == identity {
			w.Address, a.watched[i] = address+w.Offset, object
			copy(w.Value[:], contents(w))
		}
	}
}

func (w *watcher) identify(tick int64, kind uint64) uint64 {
	if tick != w.tick {
		w.tick, w.kinds = tick, w.kinds[:0]
	}
	i := 0
	for i < len(w.kinds) && w.kinds[i].kind != kind {
		i++
	}
	if i == len(w.kinds) {
		w.kinds = append(w.kinds, allocationKind{kind: kind})
	}
	w.kinds[i].count++
	return mix(mix(kind, uint64(tick)), w.kinds[i].count) | 1
}

// note keeps neighbours together in the table, since they are allocated together.
func (w *watcher) note(object control.Allocation) {
	if w.filled > len(w.allocations)/2 {
		old := w.allocations
		w.allocations, w.filled = newTable(2*len(old)), 0
		for _, o := range old {
			if o.Address != 0 {
				w.note(o)
			}
		}
		sys.Call(sys.Munmap, uintptr(unsafe.Pointer(&old[0])), uintptr(len(old))*unsafe.Sizeof(object), 0)
	}
	mask := uint64(len(w.allocations) - 1)
	i := (mix(object.Address>>8, 0) + object.Address>>4&15) & mask
	for w.allocations[i].Address != object.Address {
		if w.allocations[i].Address == 0 {
			w.filled++
			break
		}
		i = (i + 1) & mask
	}
	w.allocations[i] = object
}

func contents(w *control.Watch) []byte {
	return sys.Memory(uintptr(w.Address), int(min(w.Size, control.MaxWatchSize)))
}

// changes finds the writes of code that has no points, by their effect.
func (a *agent) changes() (cause uint64) {
	if a.Orders.Watching == 0 {
		return 0
	}
	a.Report.Watches = 0
	for i := range a.Orders.Watches {
		w := &a.Orders.Watches[i]
		if w.Address == 0 || w.Writes == 0 {
			continue
		}
		if now := contents(w); string(now) != string(w.Value[:len(now)]) {
			copy(w.Value[:], now)
			a.Report.Watches |= 1 << i
			cause = control.CauseChange
		}
	}
	return cause
}

func (a *agent) accesses(op sched.Op) (cause uint64) {
	if a.Orders.Watching == 0 || op.Kind != sched.OpRead && op.Kind != sched.OpWrite {
		return 0
	}
	a.Report.Watches, a.Report.Writes = 0, 0
	if op.Kind == sched.OpWrite {
		a.Report.Writes = 1
	}
	for i := range a.Orders.Watches {
		w := &a.Orders.Watches[i]
		wanted := op.Kind == sched.OpRead && w.Reads != 0 || op.Kind == sched.OpWrite && w.Writes != 0
		if wanted && w.Address != 0 && uint64(op.Object)-w.Address < w.Size {
			a.Report.Watches |= 1 << i
			cause = control.CauseAccess
		}
	}
	return cause
}
