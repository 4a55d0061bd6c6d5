package shm

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/arena"
	"github.com/btdbg/btdbg/internal/image"
	"github.com/btdbg/btdbg/internal/sys"
)

// header is the start of the segment. Every pointer in it is into the segment.
type header struct {
	// The lock shares a cache line with what every holder changes.
	mutex atomic.Uint32 // guards all but the next paragraph, and every lock and queue in the segment
	schedule
	memory arena.Arena
	names  *named
	_      cacheLine

	settings
	functions uint64       // a digest of what the first process has registered
	state     atomic.Int32 // underWay, finished, or one more than the process that failed
	_         cacheLine

	members [MaxProcesses]member
}

type cacheLine [64]byte

const (
	underWay = 0
	finished = -1
)

// The uses of the segment's memory.
const (
	forUser arena.Use = iota
	forGroup
)

const (
	pageSize   = 4096
	headerSize = (int(unsafe.Sizeof(header{})) + pageSize - 1) &^ (pageSize - 1)

	// Segments lie in a range that is clear of Go's heap, the race detector's
	// shadow, executables and Linux's own choices.
	rangeStart uintptr = 0x5000_0000_0000
	rangeEnd   uintptr = 0x5400_0000_0000
)

// segments is what this process has mapped.
var segments struct {
	sync.Mutex
	next   uintptr                    // rotates, so that a pointer into an old segment faults
	groups atomic.Pointer[[]*Process] // replaced, never changed
}

func (s *settings) mappedSize() int { return headerSize + (s.size+pageSize-1)&^(pageSize-1) }

const noFile = -1

// mapAt makes the call itself, since btdbg's kernel would log a file's contents.
func mapAt(address uintptr, size, fd int) ([]byte, error) {
	flags := unix.MAP_SHARED | unix.MAP_FIXED_NOREPLACE | unix.MAP_NORESERVE
	if fd == noFile {
		flags |= unix.MAP_ANONYMOUS
	}
	if errno := sys.Call6(sys.Mmap, address, uintptr(size), sys.ProtReadWrite, uintptr(flags), uintptr(fd), 0).Errno(); errno != 0 {
		return nil, fmt.Errorf("cannot map a segment of %d bytes: %w", size, syscall.Errno(errno))
	}
	return sys.Memory(address, size), nil
}

// mapAnywhere maps a new segment, of a file or of noFile.
func mapAnywhere(size, fd int) (memory []byte, err error) {
	segments.Lock()
	defer segments.Unlock()
	const stride = 2 * arena.MaxSize
	for range (rangeEnd - rangeStart) / stride {
		address := rangeStart + segments.next
		segments.next = (segments.next + stride) % (rangeEnd - rangeStart)
		if memory, err = mapAt(address, size, fd); err == nil {
			break
		}
	}
	return memory, err
}

// attach makes a segment the process's own, until detach.
func (p *Process) attach(memory []byte) {
	p.segment, p.header = memory, (*header)(unsafe.Pointer(&memory[0]))
	changeGroups(func(groups []*Process) []*Process {
		image.Keep(rangeStart, rangeEnd)
		return append(groups, p)
	})
}

func (p *Process) detach() {
	changeGroups(func(groups []*Process) []*Process {
		return slices.DeleteFunc(groups, func(other *Process) bool { return other == p })
	})
	sys.Call(sys.Munmap, sys.Address(p.header), uintptr(len(p.segment)), 0)
}

func changeGroups(change func([]*Process) []*Process) {
	segments.Lock()
	defer segments.Unlock()
	changed := change(slices.Clone(groups()))
	segments.groups.Store(&changed)
}

func groups() []*Process {
	if all := segments.groups.Load(); all != nil {
		return *all
	}
	return nil
}

func (p *Process) has(pointer unsafe.Pointer) bool {
	return uintptr(pointer)-sys.Address(p.header) < uintptr(len(p.segment))
}

// groupOf returns the process whose segment holds an object.
func groupOf[T any](object *T) *Process {
	for _, p := range groups() {
		if p.has(unsafe.Pointer(object)) {
			return p
		}
	}
	panic(invalid("a %T must point into the segment of a group that is running; get the memory from New, Make or Segment", object))
}

// allocate returns nil if there is no room. The caller has the lock. Storing a pointer
// shows the collector the word that it replaces, so that must not be old data.
func (p *Process) allocate(size uintptr) unsafe.Pointer {
	memory, dirty := p.memory.Allocate(size, forGroup)
	clear(unsafe.Slice((*byte)(memory), dirty))
	return memory
}

func (p *Process) full(what string) error {
	return fmt.Errorf("shm: cannot make %s: %w (Size is %d bytes)", what, ErrFull, p.size)
}
