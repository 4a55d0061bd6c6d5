// Package posixapi gives package bthreads the names and error numbers of POSIX
// threads, and has I/O that blocks only the calling thread.
//
// Every call takes the kernel first. Those that mirror pthreads, semaphores and
// signals return an [Errno], which is 0 for success. As with C's static
// initialisers, the zero value of a mutex, condition, read/write lock or once is
// ready for use, and belongs to the first kernel that uses it. Where POSIX leaves
// misuse undefined, the call returns the error that POSIX recommends.
//
// The I/O calls mirror golang.org/x/sys/unix, and return its errors. Each is
// recorded, so a replay opens no file or socket, and writes again only what went
// to descriptors 1 and 2. Those that can wait are cancellation points, and fail
// with EINTR after a handler that [Sigaction] set without SA_RESTART.
//
// A descriptor that this package made is owned: it is closed on exec and at the
// end of the run. Others, such as standard input, can be used too, and keep their
// flags. [Conn], [Listener] and [File] adapt descriptors to Go's interfaces, and
// [Offload] runs any other blocking call off the kernel.
package posixapi

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/bridge"
)

// Errno is an error number, such as unix.EBUSY, or 0.
type Errno = unix.Errno

var errnos = []struct {
	err   error
	errno Errno
}{
	{bthreads.ErrTimeout, unix.ETIMEDOUT},
	{bthreads.ErrNotHeld, unix.EPERM},
	{bthreads.ErrSelfWait, unix.EDEADLK},
	{bthreads.ErrEnded, unix.ESRCH},
	{bthreads.ErrTooManyThreads, unix.EAGAIN},
	{bridge.ErrInterrupted, unix.EINTR},
}

func errnoOf(err error) Errno {
	if err == nil {
		return 0
	}
	for _, known := range errnos {
		if errors.Is(err, known.err) {
			return known.errno
		}
	}
	return unix.EINVAL
}

// unless returns errno if ok is false.
func unless(ok bool, errno Errno) Errno {
	if ok {
		return 0
	}
	return errno
}

// until is the timeout for a deadline on the kernel's clock.
func until(k *bthreads.Kernel, deadline time.Time) time.Duration { return deadline.Sub(k.Now()) }
