package posixapi

import (
	"errors"
	"io"
	"math"
	"net"
	"os"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/wrapio"
)

// Conn is a connected stream socket as a [net.Conn]. Only its kernel's threads
// may use it, so it suits code that starts no goroutines, such as bufio,
// net/textproto and encoding/json.
type Conn struct {
	stream
	local, remote net.Addr
}

// Listener is a listening socket as a [net.Listener], whose Accept returns a
// *[Conn].
type Listener struct {
	adapter
	local net.Addr
}

var (
	_ net.Conn     = (*Conn)(nil)
	_ net.Listener = (*Listener)(nil)
)

func netError(operation string, source, address net.Addr, err error) error {
	if err == os.ErrClosed {
		err = net.ErrClosed
	}
	return &net.OpError{Op: operation, Net: address.Network(), Source: source, Addr: address, Err: err}
}

// NewConn adapts a connected socket.
func NewConn(k *bthreads.Kernel, fd int) (*Conn, error) {
	peer, err := Getpeername(k, fd)
	if err != nil {
		return nil, os.NewSyscallError("getpeername", err)
	}
	return newConn(k, fd, peer), nil
}

func newConn(k *bthreads.Kernel, fd int, peer unix.Sockaddr) *Conn {
	c := &Conn{remote: netAddress(peer)}
	c.adapt(k, fd, func(operation string, err error) error { return netError(operation, c.local, c.remote, err) })
	own, _ := c.address(unix.SYS_GETSOCKNAME) // a socket with a peer has one
	c.local = netAddress(own)
	if _, tcp := c.local.(*net.TCPAddr); tcp {
		_ = SetsockoptInt(k, fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1) // as package net does, and as optional
	}
	return c
}

// LocalAddr implements [net.Conn].
func (c *Conn) LocalAddr() net.Addr { return c.local }

// RemoteAddr implements [net.Conn].
func (c *Conn) RemoteAddr() net.Addr { return c.remote }

// ReadFrom implements [io.ReaderFrom], for [io.Copy] and [io.CopyN]. It sends a
// regular [File] as [Sendfile] does.
func (c *Conn) ReadFrom(r io.Reader) (int64, error) {
	limited, ok := r.(*io.LimitedReader)
	if !ok {
		limited = &io.LimitedReader{R: r, N: math.MaxInt64}
	}
	file, ok := limited.R.(*File)
	if c.k.Point(); !ok || c.owned == nil || file.descriptor.closed() || !file.isRegular() {
		return io.Copy(struct{ io.Writer }{c}, r)
	}
	var sent int64
	for limited.N > 0 {
		n, err := c.sendSome(file, int(min(limited.N, 1<<30)))
		if sent == 0 && errors.Is(err, unix.EINVAL) { // some files of /proc cannot be sent
			return io.Copy(struct{ io.Writer }{c}, r)
		}
		if sent, limited.N = sent+int64(n), limited.N-int64(n); n == 0 {
			return sent, err
		}
	}
	return sent, nil
}

// sendSome takes the lock, so as not to break into another thread's Write.
func (c *Conn) sendSome(file *File, most int) (int, error) {
	c.writer.Lock()
	defer c.writer.Unlock()
	return c.do("write", &c.writing, func() (int, error) { return c.sendfile(&file.descriptor, most) })
}

// CloseWrite tells the peer that nothing more will be written.
func (c *Conn) CloseWrite() error {
	return errorOnly(c.do("close", nil, func() (int, error) { return c.call(unix.SYS_SHUTDOWN, wrapio.Int(unix.SHUT_WR)) }))
}

// NewListener adapts a listening socket.
func NewListener(k *bthreads.Kernel, fd int) (*Listener, error) {
	own, err := Getsockname(k, fd)
	if err != nil {
		return nil, os.NewSyscallError("getsockname", err)
	}
	l := &Listener{local: netAddress(own)}
	l.adapt(k, fd, func(operation string, err error) error { return netError(operation, nil, l.local, err) })
	return l, nil
}

// Addr implements [net.Listener].
func (l *Listener) Addr() net.Addr { return l.local }

// Accept implements [net.Listener].
func (l *Listener) Accept() (net.Conn, error) {
	var peer unix.Sockaddr
	fd, err := l.do("accept", &l.reading, func() (fd int, err error) {
		for err = unix.ECONNABORTED; err == unix.ECONNABORTED; {
			fd, peer, err = l.accept()
		}
		return fd, err
	})
	if err != nil {
		return nil, err
	}
	return newConn(l.k, fd, peer), nil
}

// NetListen is [net.Listen] for the networks "tcp" and "unix". A host must be
// numeric, "localhost" or empty; resolve others with [Offload].
func NetListen(k *bthreads.Kernel, network, address string) (l *Listener, err error) {
	err = withSocket(k, "listen", network, address, func(fd int, parsed unix.Sockaddr) error {
		err := SetsockoptInt(k, fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1)
		if err == nil {
			err = Bind(k, fd, parsed)
		}
		if err == nil {
			err = Listen(k, fd, unix.SOMAXCONN)
		}
		if err == nil {
			l, err = NewListener(k, fd)
		}
		return err
	})
	return l, err
}

// NetDial is [net.Dial] for the addresses that [NetListen] takes.
func NetDial(k *bthreads.Kernel, network, address string) (c *Conn, err error) {
	err = withSocket(k, "dial", network, address, func(fd int, parsed unix.Sockaddr) error {
		err := Connect(k, fd, parsed)
		for err == unix.EINTR || err == unix.EALREADY {
			k.Sleep(retryPause)
			err = Connect(k, fd, parsed)
		}
		if err == nil {
			c = newConn(k, fd, parsed)
		}
		return err
	})
	return c, err
}

// withSocket makes a socket, and closes it unless setUp succeeds.
func withSocket(k *bthreads.Kernel, operation, network, address string, setUp func(fd int, parsed unix.Sockaddr) error) error {
	family, parsed, err := parseAddress(network, address)
	if err != nil {
		return &net.OpError{Op: operation, Net: network, Err: err}
	}
	fd, err := Socket(k, family, unix.SOCK_STREAM, 0)
	if err == nil {
		kept := false
		defer func() {
			if !kept {
				_ = Close(k, fd) // the first error is the one to report
			}
		}()
		err = setUp(fd, parsed)
		kept = err == nil
	}
	if err != nil {
		return netError(operation, nil, netAddress(parsed), err)
	}
	return nil
}
