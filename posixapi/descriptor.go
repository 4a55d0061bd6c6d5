package posixapi

import (
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/wrapio"
	"github.com/btdbg/btdbg/reactor"
)

// descriptor is a descriptor as one call, or one adapter, sees it.
type descriptor struct {
	k      *bthreads.Kernel
	inside bridge.Kernel
	files  *wrapio.Table
	fd     int
	owned  *wrapio.Descriptor // or nil

	dontWait bool
	adapter  *adapter // or nil
}

// enter is the point before a call on fd that cannot wait.
func enter(k *bthreads.Kernel, fd int) descriptor {
	bridge.Of(k).Enter(sched.OpSyscall)
	return lookUp(k, fd)
}

// enterCancelably is the point before a call on fd that may wait.
func enterCancelably(k *bthreads.Kernel, fd int) descriptor {
	bridge.Of(k).EnterCancelably(sched.OpSyscall)
	return lookUp(k, fd)
}

func lookUp(k *bthreads.Kernel, fd int) descriptor {
	d := descriptor{k: k, inside: bridge.Of(k), fd: fd}
	d.files = d.inside.Files()
	d.owned = d.files.Owned(fd)
	d.dontWait = d.owned != nil && d.owned.Nonblocking
	return d
}

// call makes a system call that does not wait, with the descriptor first.
func (d *descriptor) call(number uintptr, args ...wrapio.Arg) (int, error) {
	all := [6]wrapio.Arg{wrapio.Int(d.fd)}
	copy(all[1:], args)
	return result(d.files.Call(number, all[:]...))
}

func result(n int, errno Errno) (int, error) {
	if errno != 0 {
		return -1, errno
	}
	return n, nil
}

func errorOnly(_ int, err error) error { return err }

// retry makes a system call, and waits for as long as it would block. A
// descriptor that is not owned may be a blocking one, so it is asked first.
func (d *descriptor) retry(direction reactor.Readiness, number uintptr, args ...wrapio.Arg) (int, error) {
	for {
		if d.owned != nil && !d.owned.Unconnected || d.ready(direction) {
			if n, err := d.call(number, args...); err != unix.EAGAIN {
				return n, err
			}
		}
		if err := d.wait(direction); err != nil {
			return -1, err
		}
	}
}

// ready reports whether a call would return at once, perhaps with an error.
func (d *descriptor) ready(direction reactor.Readiness) bool {
	asked := unix.PollFd{Fd: int32(d.fd), Events: unix.POLLOUT}
	if direction == reactor.Readable {
		asked.Events = unix.POLLIN
	}
	n, _ := d.files.Call(unix.SYS_POLL, wrapio.Pointer(&asked), wrapio.Int(1), wrapio.Int(0))
	if n == 0 && d.fd >= 0 {
		return false
	}
	if d.owned != nil {
		d.owned.Unconnected = false
	}
	return true
}

// wait blocks until the descriptor may be ready.
func (d *descriptor) wait(direction reactor.Readiness) error {
	if d.dontWait {
		return unix.EAGAIN
	}
	gate, closed := d.inside.NewGate("descriptor "+strconv.Itoa(d.fd)), false
	subscription, errno := d.files.Subscribe(d.fd, direction, false, func(wasClosed bool) {
		closed = wasClosed
		gate.Open()
	})
	if errno != 0 {
		return errno
	}
	defer d.files.Cancel(subscription)
	why := event.WaitOutput
	if direction == reactor.Readable {
		why = event.WaitInput
	}
	var err error
	if d.adapter != nil {
		err = d.adapter.side(direction).wait(d.inside, gate, why)
	} else {
		err = d.inside.Interruptible(true, func() error { return gate.Wait(why, bthreads.Forever) })
	}
	switch {
	case closed || d.closed():
		return unix.EBADF
	case err == nil || err == os.ErrDeadlineExceeded:
		return err
	}
	return errnoOf(err)
}

// closed reports whether d has been closed since it was looked up. Its number
// may be another file's by now.
func (d *descriptor) closed() bool {
	return d.owned != nil && d.owned.Closed() || d.adapter != nil && d.adapter.closed
}

const retryPause = 5 * time.Millisecond

// pause is the wait between tries of a call whose readiness Linux does not report.
func (d *descriptor) pause() error {
	if d.dontWait {
		return unix.EAGAIN
	}
	d.inside.ExpectOutside(1)
	defer d.inside.ExpectOutside(-1)
	if err := d.inside.Interruptible(true, func() error { return d.inside.Sleep(retryPause) }); err != nil {
		return errnoOf(err)
	}
	if d.closed() {
		return unix.EBADF
	}
	return nil
}

func (d *descriptor) read(p []byte) (int, error) {
	if len(p) == 0 {
		return d.call(unix.SYS_READ)
	}
	return d.retry(reactor.Readable, unix.SYS_READ, wrapio.Slice(p), wrapio.Int(len(p)))
}

// pipeBuffer is PIPE_BUF: a write this long to a writable pipe does not block.
const pipeBuffer = 4096

// write writes all of p, or returns how much went before the error.
func (d *descriptor) write(p []byte) (int, error) {
	piece := len(p)
	if d.owned == nil && piece > pipeBuffer && !d.isRegular() {
		piece = pipeBuffer
	}
	return writeAll(p, func(rest []byte) (int, error) {
		return d.retry(reactor.Writable, unix.SYS_WRITE, wrapio.Slice(rest), wrapio.Int(min(len(rest), piece)))
	})
}

func writeAll(p []byte, some func(rest []byte) (int, error)) (done int, err error) {
	for {
		n, err := some(p[done:])
		if done += max(n, 0); err != nil || done == len(p) || n == 0 {
			return done, err
		}
	}
}

func (d *descriptor) isRegular() bool { return d.kind() == unix.S_IFREG }

func (d *descriptor) kind() uint32 {
	var stat unix.Stat_t
	_, _ = d.call(unix.SYS_FSTAT, wrapio.Pointer(&stat)) // 0 is no kind
	return stat.Mode & unix.S_IFMT
}

// written is what POSIX returns for a write that may have stopped part way. As in
// all Go programs, SIGPIPE does nothing unless it is handled or blocked.
func (d *descriptor) written(n int, err error, signal bool) (int, error) {
	if err == unix.EPIPE && signal && d.inside.Handles(unix.SIGPIPE) {
		Raise(d.k, unix.SIGPIPE)
	}
	if n > 0 || err == nil {
		return n, nil
	}
	return -1, err
}

func (d *descriptor) close() error {
	d.files.Forget(d.fd)
	return errorOnly(d.call(unix.SYS_CLOSE))
}
