package posixapi

import (
	"io"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hosted"
	"github.com/btdbg/btdbg/internal/wrapio"
	"github.com/btdbg/btdbg/reactor"
)

// adapter is what a File, a Conn and a Listener share: a descriptor with Go's
// rules. Its waits have deadlines, and signals do not end them.
type adapter struct {
	descriptor
	reading, writing side
	closed           bool
	writer           *bthreads.WaitLock // keeps each Write whole

	// describe turns an error number or os.ErrClosed into the adapter's own error.
	describe func(operation string, err error) error
}

// side is one direction of an adapter.
type side struct {
	deadline time.Time
	waiting  []bridge.Gate
}

func (a *adapter) adapt(k *bthreads.Kernel, fd int, describe func(string, error) error) {
	a.descriptor, a.describe = enter(k, fd), describe
	a.adapter, a.dontWait = a, false
	a.writer = k.NewWaitLock("")
}

func (a *adapter) side(direction reactor.Readiness) *side {
	if direction == reactor.Readable {
		return &a.reading
	}
	return &a.writing
}

// left returns the time until the deadline. It passes no point.
func (s *side) left(inside bridge.Kernel) time.Duration {
	if s.deadline.IsZero() {
		return bthreads.Forever
	}
	mode := hosted.Enter()
	now, _ := inside.Core().Now()
	hosted.Leave(mode)
	return s.deadline.Sub(time.Unix(0, now))
}

func (s *side) wait(inside bridge.Kernel, gate bridge.Gate, why event.Wait) error {
	s.waiting = append(s.waiting, gate)
	defer func() { s.waiting = slices.DeleteFunc(s.waiting, func(g bridge.Gate) bool { return g == gate }) }()
	if gate.Wait(why, s.left(inside)) != nil {
		return os.ErrDeadlineExceeded
	}
	return nil
}

func (s *side) setDeadline(deadline time.Time) {
	s.deadline = deadline
	for _, gate := range s.waiting {
		gate.Open()
	}
}

// do runs an operation, which can wait if s is not nil.
func (a *adapter) do(operation string, s *side, f func() (int, error)) (n int, err error) {
	if s == nil {
		a.inside.Enter(sched.OpSyscall)
	} else {
		a.inside.EnterCancelably(sched.OpSyscall)
	}
	switch {
	case a.descriptor.closed():
		err = os.ErrClosed
	case s != nil && s.left(a.inside) <= 0:
		err = os.ErrDeadlineExceeded
	default:
		if n, err = f(); err == unix.EBADF && a.descriptor.closed() {
			err = os.ErrClosed
		}
	}
	if err != nil {
		err = a.describe(operation, err)
	}
	return max(n, 0), err
}

// Fd returns the descriptor, for the other calls of this package.
func (a *adapter) Fd() int { return a.fd }

// Close closes the descriptor, and fails the calls that wait on it.
func (a *adapter) Close() error {
	return errorOnly(a.do("close", nil, func() (int, error) {
		a.closed = true
		return 0, a.close()
	}))
}

// SetDeadline sets the time, on the clock of [bthreads.Kernel.Now], at which
// calls fail with [os.ErrDeadlineExceeded]. The zero time is no deadline.
func (a *adapter) SetDeadline(t time.Time) error { return a.setDeadlines(t, &a.reading, &a.writing) }

func (a *adapter) setDeadlines(t time.Time, sides ...*side) error {
	return errorOnly(a.do("set", nil, func() (int, error) {
		for _, s := range sides {
			s.setDeadline(t)
		}
		return 0, nil
	}))
}

// stream is an adapter that carries bytes.
type stream struct{ adapter }

// Read implements [io.Reader].
func (s *stream) Read(p []byte) (int, error) {
	n, err := s.do("read", &s.reading, func() (int, error) { return s.read(p) })
	if n == 0 && err == nil && len(p) > 0 {
		err = io.EOF
	}
	return n, err
}

// Write implements [io.Writer]. The bytes of two threads' calls are not mixed.
func (s *stream) Write(p []byte) (int, error) {
	s.writer.Lock()
	defer s.writer.Unlock()
	n, err := s.do("write", &s.writing, func() (int, error) { return s.write(p) })
	if n < len(p) && err == nil {
		err = io.ErrShortWrite
	}
	return n, err
}

// SetReadDeadline is SetDeadline for reading alone.
func (s *stream) SetReadDeadline(t time.Time) error { return s.setDeadlines(t, &s.reading) }

// SetWriteDeadline is SetDeadline for writing alone.
func (s *stream) SetWriteDeadline(t time.Time) error { return s.setDeadlines(t, &s.writing) }

// File is a descriptor as an [io.ReadWriteCloser] and an [io.Seeker], with the
// errors and deadlines of an [os.File].
type File struct{ stream }

// NewFile adapts a descriptor. The name is for errors.
func NewFile(k *bthreads.Kernel, fd int, name string) *File {
	f := new(File)
	f.adapt(k, fd, func(operation string, err error) error { return &os.PathError{Op: operation, Path: name, Err: err} })
	return f
}

// OpenFile is [Open] and [NewFile].
func OpenFile(k *bthreads.Kernel, path string, flags int, mode uint32) (*File, error) {
	fd, err := Open(k, path, flags, mode)
	if err != nil {
		return nil, &os.PathError{Op: "open", Path: path, Err: err}
	}
	return NewFile(k, fd, path), nil
}

// Seek implements [io.Seeker].
func (f *File) Seek(offset int64, whence int) (int64, error) {
	position, err := f.do("seek", nil, func() (int, error) {
		return f.call(unix.SYS_LSEEK, wrapio.Int(int(offset)), wrapio.Int(whence))
	})
	return int64(position), err
}
