// Package sys makes raw Linux system calls and atomic accesses for the kernel.
//
// The grafted runtime imports the kernel, so the kernel can import neither
// syscall nor sync/atomic. Calls made here are also never recorded, and are
// invisible to the race detector.
//
// An address passed as a uintptr must not be on a goroutine's stack.
package sys

import "unsafe"

// Errno is a Linux error number.
type Errno uintptr

// Error numbers that the kernel acts on.
const (
	EINTR  Errno = 4
	EBADF  Errno = 9
	EAGAIN Errno = 11
	EPIPE  Errno = 32
	ENOSYS Errno = 38
)

func (e Errno) Error() string { return "errno " + Itoa(int64(e)) }

// Result is what a system call returns: a value, or a negated error number.
type Result int64

// Errno returns the error number in r, or 0.
func (r Result) Errno() Errno {
	if -4096 < r && r < 0 {
		return Errno(-r)
	}
	return 0
}

// Failure returns the result of a call that failed with e.
func Failure(e Errno) Result { return -Result(e) }

// Call6 makes a system call that returns promptly.
func Call6(number, a1, a2, a3, a4, a5, a6 uintptr) Result

// Call is [Call6] for at most three arguments.
//
//go:nosplit
func Call(number, a1, a2, a3 uintptr) Result { return Call6(number, a1, a2, a3, 0, 0, 0) }

// Blocking makes a system call during which Go's scheduler and collector go on.
// It must be called on a goroutine's own stack.
//
//go:nosplit
//go:norace
func Blocking(number, a1, a2, a3, a4, a5, a6 uintptr) Result {
	entersyscall()
	r := Call6(number, a1, a2, a3, a4, a5, a6)
	exitsyscall()
	return r
}

//go:linkname entersyscall runtime.entersyscall
func entersyscall()

//go:linkname exitsyscall runtime.exitsyscall
func exitsyscall()

// Call2P makes a system call whose second argument is a pointer, which may be
// into the caller's stack.
//
//go:noescape
func Call2P(number, a1 uintptr, a2 unsafe.Pointer, a3, a4, a5 uintptr) Result

// Load reads *p with acquire ordering.
//
//go:noescape
func Load(p *uint64) uint64

// FetchToRead has the processor fetch memory that is about to be read.
//
//go:noescape
func FetchToRead(soon *byte)

// FetchToWrite has the processor fetch memory that is about to be written.
//
//go:noescape
func FetchToWrite(soon *byte)

// Swap atomically replaces *p, and is a full barrier.
//
//go:noescape
func Swap(p *uint64, v uint64) (old uint64)

// Or atomically sets bits in *p.
//
//go:noescape
func Or(p *uint64, bits uint64)

// Address returns the address of a value that is not on a stack.
func Address[T any](p *T) uintptr { return uintptr(unsafe.Pointer(p)) }

// Memory views n bytes at an address outside the Go heap, or of an object that
// the caller keeps alive.
//
//go:nocheckptr
func Memory(address uintptr, n int) []byte {
	return unsafe.Slice(*(**byte)(unsafe.Pointer(&address)), n)
}

// Timespec is Linux's struct timespec.
type Timespec struct{ Sec, Nsec int64 }

// Span returns a number of nanoseconds as a Timespec.
func Span(ns int64) Timespec { return Timespec{ns / 1e9, ns % 1e9} }

// Itoa formats n in decimal.
func Itoa(n int64) string {
	var digits [20]byte
	i, rest := len(digits), uint64(n)
	if n < 0 {
		rest = -rest
	}
	for {
		i--
		digits[i] = byte('0' + rest%10)
		if rest /= 10; rest == 0 {
			break
		}
	}
	if n < 0 {
		return "-" + string(digits[i:])
	}
	return string(digits[i:])
}
