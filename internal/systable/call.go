// Package systable describes the Linux system calls: what memory each fills,
// and whether it may block. The one table drives recording, replay, the
// messages about a divergence and the page in the manual.
package systable

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/sys"
)

// Call describes a system call.
type Call struct {
	Name      string
	Args      args
	Blocks    Blocking
	Treatment Treatment
	Why       string // for Inexact and Refused
}

type args = [6]Arg

// Blocking says when a call may wait for something.
type Blocking uint8

// The ways to block.
const (
	Never    Blocking = iota
	OnInput           // on its first descriptor, unless that is non-blocking or a file
	OnOutput          // likewise
	OnEither          // on any of its descriptors
	Possibly          // whatever its descriptors are
)

// Treatment says what a recording and a replay do with a call.
type Treatment uint8

// The treatments.
const (
	// Logged calls are made when recording. A replay takes their results from
	// the log.
	Logged Treatment = iota
	// Repeated calls touch only the process's own memory or signal state, and
	// a replay makes them too.
	Repeated
	// Inexact calls are logged, but have effects that a replay cannot bring
	// back. Making one gives a warning.
	Inexact
	// Refused calls fail with ENOSYS, and give a warning.
	Refused
)

// Arg says what an argument is. The low 16 bits are a size in bytes.
type Arg uint32

const (
	none     Arg = iota << 16
	num          // a number, which a replay must pass again
	fd           // likewise
	path         // a C string, likewise
	opaque       // an address or length that may differ in a replay
	data         // bytes to write, as many as the next argument says
	dataVec      // an array of iovec to write, with its length next
	out          // fills a fixed size
	outFail      // fills a fixed size, even when the call fails
	outBytes     // fills as many bytes as the result says, at most the next argument
	outEach      // fills the size times the result
	outArray     // fills the size times the next argument
	outVec       // spreads the result's bytes over an array of iovec
	outSized     // fills what the length that the next argument points to says
	outMsg       // fills a msghdr and what it points to
	outMsgs      // fills as many mmsghdr as the result says
	outSet       // fills an fd_set of as many bits as the first argument says
	outPages     // fills a byte for each page in the length before it
	outAsked     // fills what the request in the argument before it says
)

func (a Arg) kind() Arg { return a &^ 0xffff }
func (a Arg) size() int { return int(a & 0xffff) }

// Lookup returns the entry for a call, or nil if the table lacks it.
func Lookup(number uintptr) *Call {
	if number >= uintptr(len(table)) || table[number].Name == "" {
		return nil
	}
	return &table[number]
}

// Name returns a call's name, or its number in words if the table lacks it.
func Name(number uintptr) string {
	if c := Lookup(number); c != nil {
		return c.Name
	}
	return "system call " + sys.Itoa(int64(number))
}

// All yields the table in order of number.
func All(yield func(number uintptr, c *Call) bool) {
	for number := range uintptr(len(table)) {
		if c := Lookup(number); c != nil && !yield(number, c) {
			return
		}
	}
}

// FillsMemory reports whether the call can write to the caller's memory.
func (c *Call) FillsMemory() bool {
	for _, a := range c.Args {
		if a.kind() >= out {
			return true
		}
	}
	return false
}

// Request is one use of a system call. It lives on the caller's stack, and so
// may what it points to: nothing taken from it may be stored in the heap.
type Request struct {
	Number uintptr
	Words  [6]uintptr
	// Stack repeats, as pointers, the arguments that point into the caller's
	// stack. Go keeps those right when it moves the stack.
	Stack [6]unsafe.Pointer
}

// Word returns argument i. An address is good until the next call of a function
// that can grow the stack.
//
//go:nosplit
func (r *Request) Word(i int) uintptr {
	if r.Stack[i] != nil {
		return uintptr(r.Stack[i])
	}
	return r.Words[i]
}

// Int returns argument i as a C int.
func (r *Request) Int(i int) int { return int(int32(r.Words[i])) }

// Pointer returns argument i as a pointer.
//
//go:nocheckptr
func (r *Request) Pointer(i int) unsafe.Pointer {
	if r.Stack[i] != nil {
		return r.Stack[i]
	}
	return *(*unsafe.Pointer)(unsafe.Pointer(&r.Words[i]))
}

// maxPath is Linux's PATH_MAX.
const maxPath = 4096

// Path returns the bytes of the C string in argument i.
func (r *Request) Path(i int) []byte {
	p, n := r.Pointer(i), 0
	for p != nil && n < maxPath && *(*byte)(unsafe.Add(p, n)) != 0 {
		n++
	}
	return bytesAt(p, n)
}

// Descriptors yields the descriptors among the arguments.
func (c *Call) Descriptors(r *Request, visit func(fd int)) {
	for i, a := range c.Args {
		if a == fd {
			visit(r.Int(i))
		}
	}
}

func bytesAt(p unsafe.Pointer, n int) []byte {
	if p == nil || n <= 0 {
		return nil
	}
	return unsafe.Slice((*byte)(p), n)
}
