package control

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/sys"
)

// Ring is one end of a queue of events from one process to another. A process
// only appends to it, or only reads it.
type Ring struct {
	*counters
	data     []byte
	codec    event.Codec
	position uint64 // how many bytes this end has written or read
	limit    uint64 // how far it can go without looking at the other end

	// Polite makes a wait let this process's other goroutines run. The kernel
	// cannot do that, since it logs from the system stack.
	Polite bool
}

// counters is the shared part. Each end writes its own cache lines.
type counters struct {
	written uint64
	_       [15]uint64
	read    uint64
	_       [15]uint64

	// Flags, each also a futex. A wake-up can be missed, so every wait is timed.
	readerWaits, writerWaits uint64
	closed                   uint64
}

const (
	futexWait = 0
	futexWake = 1

	// stride is how many bytes pass between looks at the other end.
	stride = 64 << 10
	nap    = 5_000_000

	// fetchAhead hides the time that it takes to get memory from the other end's core.
	fetchAhead = 256
	cacheLine  = 64
)

// Append adds an event, waiting for room if it must. After Close it drops it.
func (r *Ring) Append(e *event.Event) {
	need := uint64(len(e.Data) + event.MaxOverhead)
	if r.position+need > r.limit && !r.makeRoom(need) {
		return
	}
	at := r.position % ringSize
	size := uint64(len(r.codec.Append(r.data[at:at], e)))
	r.position += size
	sys.Store(&r.written, r.position)
	if at%cacheLine+size >= cacheLine {
		sys.FetchToWrite(&r.data[r.position%ringSize+fetchAhead])
	}
}

func (r *Ring) makeRoom(need uint64) bool {
	for sys.Load(&r.closed) == 0 {
		read := sys.Load(&r.read)
		if r.position+need > read+ringSize/4 {
			wake(&r.readerWaits) // with less than that, its nap ends soon enough
		}
		if end := read + ringSize; r.position+need <= end {
			r.limit = min(end, r.position+need+stride)
			return true
		}
		r.wait(&r.writerWaits)
	}
	return false
}

// Next reads an event, waiting for one if it must. It returns false when the
// ring is closed and empty.
func (r *Ring) Next(e *event.Event) bool {
	for !r.TryNext(e) {
		if !r.Wait() {
			return false
		}
	}
	return true
}

// TryNext reads an event if one is there. e.Data is valid until the next read.
func (r *Ring) TryNext(e *event.Event) bool {
	if r.position >= r.limit {
		sys.Store(&r.read, r.position)
		wake(&r.writerWaits)
		if r.limit = min(sys.Load(&r.written), r.position+stride); r.position >= r.limit {
			return false
		}
	}
	at := r.position % ringSize
	n := r.codec.Decode(r.data[at:at+ringSize], e)
	if n == 0 {
		// The other process has scribbled on the ring, so the log ends here.
		r.Close()
		sys.Store(&r.written, r.position)
		r.limit = r.position
	}
	r.position += uint64(n)
	if at%cacheLine+uint64(n) >= cacheLine {
		sys.FetchToRead(&r.data[r.position%ringSize+fetchAhead])
	}
	return n > 0
}

// Wait sleeps for at most 5 ms until there may be more to read. It returns
// false if there never will be.
func (r *Ring) Wait() bool {
	closed := sys.Load(&r.closed) != 0
	if sys.Load(&r.written) > r.position {
		return true
	}
	if !closed {
		r.wait(&r.readerWaits)
	}
	return !closed
}

// Close says that nothing more will be appended, or read. Either end may call
// it, from any goroutine.
func (r *Ring) Close() {
	sys.Swap(&r.closed, 1)
	wake(&r.readerWaits)
	wake(&r.writerWaits)
}

// Closed reports whether either end has closed the ring.
func (r *Ring) Closed() bool { return sys.Load(&r.closed) != 0 }

var napTime = sys.Timespec{Nsec: nap}

func (r *Ring) wait(flag *uint64) {
	if sys.Swap(flag, 1); sys.Load(&r.closed) != 0 {
		return
	}
	call := sys.Call6
	if r.Polite {
		call = sys.Blocking
	}
	call(sys.Futex, uintptr(unsafe.Pointer(flag)), futexWait, 1, sys.Address(&napTime), 0, 0)
}

func wake(flag *uint64) {
	if sys.Load(flag) != 0 && sys.Swap(flag, 0) != 0 {
		sys.Call(sys.Futex, uintptr(unsafe.Pointer(flag)), futexWake, 1)
	}
}
