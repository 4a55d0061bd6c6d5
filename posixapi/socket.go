package posixapi

import (
	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/wrapio"
	"github.com/btdbg/btdbg/reactor"
)

// Socket makes a socket. Addresses can be IPv4, IPv6 or Unix ones.
func Socket(k *bthreads.Kernel, domain, kind, protocol int) (fd int, err error) {
	d := enter(k, -1)
	fd, err = result(d.files.Call(unix.SYS_SOCKET, wrapio.Int(domain), wrapio.Int(kind|ownedFlags), wrapio.Int(protocol)))
	if err == nil {
		d.files.Own(fd).Nonblocking = kind&unix.SOCK_NONBLOCK != 0
	}
	return fd, err
}

// Socketpair makes two connected sockets.
func Socketpair(k *bthreads.Kernel, domain, kind, protocol int) (a, b int, err error) {
	d := enter(k, -1)
	var ends [2]int32
	_, errno := d.files.Call(unix.SYS_SOCKETPAIR, wrapio.Int(domain), wrapio.Int(kind|ownedFlags), wrapio.Int(protocol), wrapio.Pointer(&ends))
	if errno != 0 {
		return -1, -1, errno
	}
	first, second := d.files.OwnPair(int(ends[0]), int(ends[1]))
	first.Nonblocking = kind&unix.SOCK_NONBLOCK != 0
	second.Nonblocking = first.Nonblocking
	return int(ends[0]), int(ends[1]), nil
}

// Bind gives a socket its address.
func Bind(k *bthreads.Kernel, fd int, address unix.Sockaddr) error {
	d := enter(k, fd)
	raw, size, err := encodeAddress(address)
	if err != nil {
		return err
	}
	return errorOnly(d.call(unix.SYS_BIND, raw, size))
}

// Listen has a socket take connections.
func Listen(k *bthreads.Kernel, fd, backlog int) error {
	d := enter(k, fd)
	return errorOnly(d.call(unix.SYS_LISTEN, wrapio.Int(backlog)))
}

// Accept waits for a connection, and returns it with its peer's address.
func Accept(k *bthreads.Kernel, fd int) (int, unix.Sockaddr, error) {
	d := enterCancelably(k, fd)
	return d.accept()
}

func (d *descriptor) accept() (int, unix.Sockaddr, error) {
	peer := emptyAddress()
	fd, err := d.retry(reactor.Readable, unix.SYS_ACCEPT4, wrapio.Pointer(&peer.bytes), wrapio.Pointer(&peer.size), wrapio.Int(ownedFlags))
	if err != nil {
		return -1, nil, err
	}
	d.files.Own(fd)
	return fd, peer.decode(), nil
}

// Connect connects a socket, and waits until that has succeeded or failed. If the
// socket is a blocking one that is not owned, all threads wait.
func Connect(k *bthreads.Kernel, fd int, address unix.Sockaddr) error {
	d := enterCancelably(k, fd)
	raw, size, err := encodeAddress(address)
	if err != nil {
		return err
	}
	_, err = d.call(unix.SYS_CONNECT, raw, size)
	_, local := address.(*unix.SockaddrUnix)
	for err == unix.EAGAIN && local { // the listener's backlog is full
		if err := d.pause(); err != nil {
			return err
		}
		_, err = d.call(unix.SYS_CONNECT, raw, size)
	}
	if err != unix.EINPROGRESS || d.dontWait {
		return err
	}
	for !d.ready(reactor.Writable) {
		if err := d.wait(reactor.Writable); err != nil {
			return err
		}
	}
	// Asking again gives the result, and marks the socket as connected.
	return errorOnly(d.call(unix.SYS_CONNECT, raw, size))
}

// Send is [Sendto] on a connected socket.
func Send(k *bthreads.Kernel, fd int, p []byte, flags int) (int, error) {
	return Sendto(k, fd, p, flags, nil)
}

// Sendto is [Write] with flags and, unless to is nil, an address.
func Sendto(k *bthreads.Kernel, fd int, p []byte, flags int, to unix.Sockaddr) (int, error) {
	d := enterCancelably(k, fd)
	raw, size, err := encodeAddress(to)
	if err != nil {
		return -1, err
	}
	d.dontWait = d.dontWait || flags&unix.MSG_DONTWAIT != 0
	n, err := writeAll(p, func(rest []byte) (int, error) {
		return d.retry(reactor.Writable, unix.SYS_SENDTO, wrapio.Slice(rest), wrapio.Int(len(rest)),
			wrapio.Int(flags|unix.MSG_DONTWAIT|unix.MSG_NOSIGNAL), raw, size)
	})
	return d.written(n, err, flags&unix.MSG_NOSIGNAL == 0)
}

// Recv is [Recvfrom] without the address.
func Recv(k *bthreads.Kernel, fd int, p []byte, flags int) (int, error) {
	n, _, err := Recvfrom(k, fd, p, flags)
	return n, err
}

// Recvfrom is [Read] with flags, and returns the sender's address if there is one.
func Recvfrom(k *bthreads.Kernel, fd int, p []byte, flags int) (int, unix.Sockaddr, error) {
	d := enterCancelably(k, fd)
	d.dontWait = d.dontWait || flags&unix.MSG_DONTWAIT != 0
	whole := flags&(unix.MSG_WAITALL|unix.MSG_PEEK) == unix.MSG_WAITALL && d.isStream()
	for done, from := 0, emptyAddress(); ; {
		n, err := d.retry(reactor.Readable, unix.SYS_RECVFROM, wrapio.Slice(p[done:]), wrapio.Int(len(p)-done),
			wrapio.Int(flags|unix.MSG_DONTWAIT), wrapio.Pointer(&from.bytes), wrapio.Pointer(&from.size))
		if err != nil && done == 0 {
			return -1, nil, err
		}
		if done += max(n, 0); !whole || n <= 0 || done >= len(p) {
			return done, from.decode(), nil
		}
	}
}

func (d *descriptor) isStream() bool {
	kind, err := d.option(unix.SOL_SOCKET, unix.SO_TYPE)
	return err == nil && kind == unix.SOCK_STREAM
}

func (d *descriptor) option(level, name int) (int, error) {
	value, size := int32(0), uint32(4)
	_, err := d.call(unix.SYS_GETSOCKOPT, wrapio.Int(level), wrapio.Int(name), wrapio.Pointer(&value), wrapio.Pointer(&size))
	return int(value), err
}

// GetsockoptInt reads a socket's option.
func GetsockoptInt(k *bthreads.Kernel, fd, level, name int) (int, error) {
	d := enter(k, fd)
	return d.option(level, name)
}

// SetsockoptInt sets a socket's option.
func SetsockoptInt(k *bthreads.Kernel, fd, level, name, value int) error {
	d, narrow := enter(k, fd), int32(value)
	return errorOnly(d.call(unix.SYS_SETSOCKOPT, wrapio.Int(level), wrapio.Int(name), wrapio.Pointer(&narrow), wrapio.Int(4)))
}

// Shutdown ends one or both directions of a connection.
func Shutdown(k *bthreads.Kernel, fd, how int) error {
	d := enter(k, fd)
	return errorOnly(d.call(unix.SYS_SHUTDOWN, wrapio.Int(how)))
}

// Getsockname returns a socket's own address.
func Getsockname(k *bthreads.Kernel, fd int) (unix.Sockaddr, error) {
	d := enter(k, fd)
	return d.address(unix.SYS_GETSOCKNAME)
}

// Getpeername returns the address of a socket's peer.
func Getpeername(k *bthreads.Kernel, fd int) (unix.Sockaddr, error) {
	d := enter(k, fd)
	return d.address(unix.SYS_GETPEERNAME)
}

func (d *descriptor) address(number uintptr) (unix.Sockaddr, error) {
	a := emptyAddress()
	if _, err := d.call(number, wrapio.Pointer(&a.bytes), wrapio.Pointer(&a.size)); err != nil {
		return nil, err
	}
	return a.decode(), nil
}
