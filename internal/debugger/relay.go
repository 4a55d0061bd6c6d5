package debugger

import (
	"io"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

// relay passes on one output of a process, less what the user has already seen
// of it from another run of the same timeline.
type relay struct {
	mu    sync.Mutex
	fd    int // -1 once closed
	to    io.Writer
	seen  int64
	shown *int64
}

// newRelay also returns the end for the process, which the caller closes.
func newRelay(to io.Writer, shown *int64) (*relay, *os.File, error) {
	var ends [2]int
	if err := unix.Pipe2(ends[:], unix.O_CLOEXEC); err != nil {
		return nil, nil, err
	}
	_ = unix.SetNonblock(ends[0], true) // it cannot fail on a new pipe
	r := &relay{fd: ends[0], to: to, shown: shown}
	go func() {
		defer unix.Close(ends[0])
		for r.drain() {
			_, _ = unix.Poll([]unix.PollFd{{Fd: int32(ends[0]), Events: unix.POLLIN}}, 200) // drain sees any failure
		}
	}()
	return r, os.NewFile(uintptr(ends[1]), "output"), nil
}

// drain passes on all that has been written, and reports whether more may come.
func (r *relay) drain() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	var buffer [16 << 10]byte
	for r.fd >= 0 {
		n, err := unix.Read(r.fd, buffer[:])
		if err == unix.EAGAIN {
			return true
		} else if err == unix.EINTR {
			continue
		} else if n <= 0 {
			r.fd = -1
			break
		}
		if r.seen += int64(n); r.seen > *r.shown {
			_, _ = r.to.Write(buffer[max(0, int64(n)-(r.seen-*r.shown)):n]) // like the program, we go on without a reader
			*r.shown = r.seen
		}
	}
	return false
}

// branch has everything from now on shown, and counted in a new timeline.
func (r *relay) branch(shown *int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.shown, *shown = shown, r.seen
}

func (r *relay) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fd = -1
}
