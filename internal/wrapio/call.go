// Package wrapio makes the thread library's system calls, so that they are
// recorded and replayed, and keeps its descriptors on the reactor.
package wrapio

import (
	"runtime"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hosted"
	"github.com/btdbg/btdbg/internal/sys"
	"github.com/btdbg/btdbg/internal/systable"
)

// Arg is an argument of a system call.
type Arg struct {
	word    uintptr
	pointer unsafe.Pointer
}

// Int passes a number.
func Int(n int) Arg { return Arg{word: uintptr(n)} }

// Pointer passes an address, and moves what is there to the heap.
func Pointer[T any](p *T) Arg { return Arg{pointer: unsafe.Pointer(p)} }

// Slice passes the address of the first element.
func Slice[T any](s []T) Arg { return Pointer(unsafe.SliceData(s)) }

// Call makes a system call that does not block, and logs it. A replay takes the
// result from the log, and makes the call only if it writes to the console.
func (t *Table) Call(number uintptr, args ...Arg) (int, unix.Errno) {
	r := &t.request
	*r = systable.Request{Number: number}
	for i, a := range args {
		r.Stack[i], r.Words[i] = a.pointer, a.word|uintptr(a.pointer)
	}
	var result sys.Result
	switch {
	case hosted.Active():
		// The process's kernel logs it, and has a point that must change nothing.
		self := t.core.Current()
		self.Critical++
		result = perform(*r)
		self.Critical--
	case t.logs:
		result = t.logged(r)
	default:
		result = perform(*r)
	}
	if errno := result.Errno(); errno != 0 {
		return -1, unix.Errno(errno)
	}
	return int(result), 0
}

// perform hides EINTR, which comes from the Go runtime's own signals.
func perform(r systable.Request) sys.Result {
	defer runtime.KeepAlive(&r)
	for w := &r.Words; ; {
		n, _, errno := unix.Syscall6(r.Number, w[0], w[1], w[2], w[3], w[4], w[5])
		if errno == 0 {
			return sys.Result(n)
		}
		if errno != unix.EINTR || r.Number == unix.SYS_CLOSE {
			return sys.Failure(sys.Errno(errno))
		}
	}
}

func (t *Table) logged(r *systable.Request) (result sys.Result) {
	k, c := t.core, systable.Lookup(r.Number)
	room := c.Measure(r)
	if !k.Replaying() {
		result = perform(*r)
	} else if k.Peek(event.Call) {
		result = sys.Result(k.Head().B)
	}
	t.digest = c.AppendDigest(t.digest[:0], r)
	k.Check(event.Call, int64(r.Number), int64(result), t.digest)
	if !c.Filled(r, room, result, k.InputBytes) || c.Writes() && result > sys.Result(r.Words[2]) {
		k.Diverge(event.Event{Kind: event.Bytes, A: int64(result)})
	}
	if fd := r.Int(0); k.Replaying() && c.Writes() && (fd == 1 || fd == 2) && t.Owned(fd) == nil {
		c.Written(r, max(int(result), 0), func(data []byte) { writeConsole(fd, data) })
	}
	return result
}

// writeConsole gives up at an error, which the recorded program never saw.
func writeConsole(fd int, data []byte) {
	for len(data) > 0 {
		switch n, err := unix.Write(fd, data); err {
		case nil:
			data = data[n:]
		case unix.EAGAIN, unix.EINTR:
			_, _ = unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLOUT}}, -1)
		default:
			return
		}
	}
}
