package reactor

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/sys"
)

const (
	epollAdd    = 1
	epollDelete = 2

	epollError      = 0x8
	epollHangUp     = 0x10
	epollPeerClosed = 0x2000
	epollEdge       = 1 << 31
)

// epollEvent is Linux's struct epoll_event, which is packed on x86-64.
type epollEvent struct {
	bits   uint32
	source packedID
}

type packedID struct{ low, high uint32 }

var mailboxID packedID

func pack(id int) packedID { return packedID{uint32(id), uint32(id >> 32)} }

func (p packedID) id() int { return int(p.high)<<32 | int(p.low) }

func (e epollEvent) readiness() (ready Readiness) {
	if e.bits&(sys.PollIn|epollPeerClosed|epollHangUp|epollError) != 0 {
		ready |= Readable
	}
	if e.bits&(sys.PollOut|epollHangUp|epollError) != 0 {
		ready |= Writable
	}
	return ready
}

// Error is the Linux error number of a system call that the reactor made.
type Error uintptr

func (e Error) Error() string { return "reactor: " + sys.Errno(e).Error() }

func failure(r sys.Result) error {
	if r.Errno() == 0 {
		return nil
	}
	return Error(r.Errno())
}

// open makes the epoll instance and the mailbox, once.
func (r *Reactor) open() error {
	if r.epoll >= 0 || r.offline {
		return nil
	}
	epoll := sys.Call(sys.EpollCreate1, sys.CloseOnExec, 0, 0)
	if epoll < 0 {
		return failure(epoll)
	}
	r.batch = make([]epollEvent, 128)
	ends := (*[2]int32)(unsafe.Pointer(&r.batch[0]))
	if made := sys.Call(sys.Pipe2, sys.Address(ends), sys.CloseOnExec|sys.NonBlocking, 0); made < 0 {
		closeAll(int(epoll))
		return failure(made)
	}
	r.epoll, r.mailbox = int(epoll), [2]int{int(ends[0]), int(ends[1])}
	err := r.control(epollAdd, r.mailbox[0], epollEvent{sys.PollIn, mailboxID})
	if err != nil {
		closeAll(r.epoll, r.mailbox[0], r.mailbox[1])
		r.epoll = -1
	}
	return err
}

func (r *Reactor) control(operation uintptr, fd int, e epollEvent) error {
	r.change = e
	return failure(sys.Call6(sys.EpollCtl, uintptr(r.epoll), operation, uintptr(fd), sys.Address(&r.change), 0, 0))
}

// wait sleeps in ppoll, whose timeout is in nanoseconds where that of
// epoll_wait is in milliseconds. With no epoll instance it only sleeps.
func (r *Reactor) wait(timeout int64) []epollEvent {
	if timeout != 0 {
		r.self, r.timeout = sys.PollFD{FD: int32(r.epoll), Events: sys.PollIn}, sys.Span(timeout)
		limit := sys.Address(&r.timeout)
		if timeout < 0 {
			limit = 0
		}
		if sys.Blocking(sys.Ppoll, sys.Address(&r.self), 1, limit, 0, 0, 0) <= 0 {
			return nil
		}
	}
	if r.epoll < 0 {
		return nil
	}
	n := sys.Call6(sys.EpollWait, uintptr(r.epoll), sys.Address(&r.batch[0]), uintptr(len(r.batch)), 0, 0, 0)
	return r.batch[:max(n, 0)]
}

func closeAll(fds ...int) {
	for _, fd := range fds {
		sys.Call(sys.Close, uintptr(fd), 0, 0)
	}
}
