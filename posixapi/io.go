package posixapi

import (
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/wrapio"
	"github.com/btdbg/btdbg/reactor"
)

// ownedFlags are those of every owned descriptor. Sockets spell them alike.
const ownedFlags = unix.O_NONBLOCK | unix.O_CLOEXEC

// Open opens a file. With O_NONBLOCK, calls on it fail with EAGAIN instead of
// waiting. A FIFO opened for reading waits for a writer in its first read, and
// not here.
func Open(k *bthreads.Kernel, path string, flags int, mode uint32) (fd int, err error) {
	return open(k, unix.AT_FDCWD, path, flags, func(d *descriptor, name wrapio.Arg, flags int) (int, error) {
		return d.call(unix.SYS_OPENAT, name, wrapio.Int(flags), wrapio.Int(int(mode)))
	})
}

// Openat2 is [Open] relative to a folder, with rules such as RESOLVE_BENEATH.
func Openat2(k *bthreads.Kernel, folder int, path string, how unix.OpenHow) (fd int, err error) {
	return open(k, folder, path, int(how.Flags), func(d *descriptor, name wrapio.Arg, flags int) (int, error) {
		how.Flags = uint64(flags)
		return d.call(unix.SYS_OPENAT2, name, wrapio.Pointer(&how), wrapio.Int(unix.SizeofOpenHow))
	})
}

func open(k *bthreads.Kernel, folder int, path string, flags int, try func(*descriptor, wrapio.Arg, int) (int, error)) (int, error) {
	d := enterCancelably(k, folder)
	name, err := unix.BytePtrFromString(path)
	if err != nil {
		return -1, err
	}
	d.dontWait = flags&unix.O_NONBLOCK != 0
	all := flags | ownedFlags
	if flags&unix.O_PATH != 0 {
		all &^= unix.O_NONBLOCK
	}
	fd, err := try(&d, wrapio.Pointer(name), all)
	for err == unix.ENXIO && !d.dontWait && d.isFIFO(name) {
		if err = d.pause(); err == nil {
			fd, err = try(&d, wrapio.Pointer(name), all)
		}
	}
	if err != nil {
		return -1, err
	}
	owned, opened := d.files.Own(fd), lookUp(k, fd)
	owned.Nonblocking = d.dontWait
	owned.Unconnected = !d.dontWait && flags&unix.O_ACCMODE == unix.O_RDONLY && opened.kind() == unix.S_IFIFO
	return fd, nil
}

// isFIFO asks about a name in the folder d.
func (d *descriptor) isFIFO(name *byte) bool {
	var stat unix.Stat_t
	_, err := d.call(unix.SYS_NEWFSTATAT, wrapio.Pointer(name), wrapio.Pointer(&stat))
	return err == nil && stat.Mode&unix.S_IFMT == unix.S_IFIFO
}

// Close closes a descriptor. Threads that wait on it fail with EBADF.
func Close(k *bthreads.Kernel, fd int) error {
	d := enter(k, fd)
	return d.close()
}

// Read reads into p, and waits until there is something. It returns 0 at the end.
func Read(k *bthreads.Kernel, fd int, p []byte) (int, error) {
	d := enterCancelably(k, fd)
	return d.read(p)
}

// Write writes p, and waits for room. It writes less only if a signal or an
// error stops it part way.
func Write(k *bthreads.Kernel, fd int, p []byte) (int, error) {
	d := enterCancelably(k, fd)
	n, err := d.write(p)
	return d.written(n, err, true)
}

// Sendfile copies up to count bytes from a file's position to an owned
// descriptor, and waits until some fit. It returns 0 at the end of the file. The
// bytes pass through neither the program nor its trace.
func Sendfile(k *bthreads.Kernel, out, in, count int) (int, error) {
	d := enterCancelably(k, out)
	if d.owned == nil {
		return -1, unix.EINVAL
	}
	source := lookUp(k, in)
	n, err := d.sendfile(&source, count)
	return d.written(n, err, true)
}

func (d *descriptor) sendfile(source *descriptor, count int) (int, error) {
	for !source.closed() {
		if n, err := d.call(unix.SYS_SENDFILE, wrapio.Int(source.fd), wrapio.Int(0), wrapio.Int(count)); err != unix.EAGAIN {
			return n, err
		}
		if err := d.wait(reactor.Writable); err != nil {
			return -1, err
		}
	}
	return -1, unix.EBADF
}

// Pipe makes a pipe.
func Pipe(k *bthreads.Kernel) (r, w int, err error) {
	d := enter(k, -1)
	var ends [2]int32
	if _, errno := d.files.Call(unix.SYS_PIPE2, wrapio.Pointer(&ends), wrapio.Int(ownedFlags)); errno != 0 {
		return -1, -1, errno
	}
	d.files.OwnPair(int(ends[0]), int(ends[1]))
	return int(ends[0]), int(ends[1]), nil
}

// SetNonblock says whether calls on an owned descriptor fail with EAGAIN instead
// of waiting.
func SetNonblock(k *bthreads.Kernel, fd int, nonblocking bool) error {
	d := enter(k, fd)
	if d.owned == nil {
		return unix.EBADF
	}
	d.owned.Nonblocking = nonblocking
	return nil
}

// Fstat describes an open file.
func Fstat(k *bthreads.Kernel, fd int, stat *unix.Stat_t) error {
	d := enter(k, fd)
	return errorOnly(d.call(unix.SYS_FSTAT, wrapio.Pointer(stat)))
}

// Seek sets a file's position.
func Seek(k *bthreads.Kernel, fd int, offset int64, whence int) (int64, error) {
	d := enter(k, fd)
	position, err := d.call(unix.SYS_LSEEK, wrapio.Int(int(offset)), wrapio.Int(whence))
	return int64(position), err
}

// Getdents reads entries of a folder, for unix.ParseDirent.
func Getdents(k *bthreads.Kernel, fd int, p []byte) (int, error) {
	d := enter(k, fd)
	return d.call(unix.SYS_GETDENTS64, wrapio.Slice(p), wrapio.Int(len(p)))
}

// Poll waits until one of the descriptors is ready for POLLIN or POLLOUT, or has
// failed or hung up, and returns how many are. After the timeout, which may be
// [bthreads.Forever], it returns 0. It fails with EINTR after any handler.
func Poll(k *bthreads.Kernel, fds []unix.PollFd, timeout time.Duration) (int, error) {
	var deadline time.Time
	if timeout > 0 && timeout != bthreads.Forever {
		deadline = k.Now().Add(timeout)
	}
	for {
		d := enterCancelably(k, -1)
		n, errno := d.files.Call(unix.SYS_POLL, wrapio.Slice(fds), wrapio.Int(len(fds)), wrapio.Int(0))
		if n != 0 || timeout <= 0 {
			return result(n, errno)
		}
		if err := d.waitForAny(fds, timeout); err == bthreads.ErrTimeout {
			timeout = 0
		} else if err != nil {
			return -1, err
		} else if !deadline.IsZero() {
			timeout = until(k, deadline)
		}
	}
}

func (d *descriptor) waitForAny(fds []unix.PollFd, timeout time.Duration) error {
	gate, closed := d.inside.NewGate("the descriptors of a poll"), false
	notify := func(wasClosed bool) {
		closed = closed || wasClosed
		gate.Open()
	}
	for _, asked := range fds {
		var direction reactor.Readiness
		if asked.Events&unix.POLLOUT != 0 {
			direction = reactor.Writable
		}
		if asked.Events&^unix.POLLOUT != 0 || direction == 0 {
			direction |= reactor.Readable
		}
		if asked.Fd < 0 {
			continue
		}
		// EPERM is a regular file, on which nothing more can happen.
		subscription, errno := d.files.Subscribe(int(asked.Fd), direction, false, notify)
		if errno != 0 && errno != unix.EPERM {
			return errno
		}
		defer d.files.Cancel(subscription)
	}
	switch err := d.inside.Interruptible(false, func() error { return gate.Wait(event.WaitInput, timeout) }); {
	case closed:
		return unix.EBADF
	case err == nil || err == bthreads.ErrTimeout:
		return err
	default:
		return errnoOf(err)
	}
}
