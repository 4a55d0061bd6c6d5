package posixapi_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/assert"
	px "github.com/btdbg/btdbg/posixapi"
)

func readAll(k *kernel, fd int) []byte { return assert.Must(io.ReadAll(px.NewFile(k, fd, "test"))) }

// bound returns a socket on a free port of loopback.
func bound(k *kernel, kind int) (int, unix.Sockaddr) {
	fd := assert.Must(px.Socket(k, unix.AF_INET, kind, 0))
	check(px.Bind(k, fd, &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}}))
	return fd, assert.Must(px.Getsockname(k, fd))
}

func listening(k *kernel) (int, unix.Sockaddr) {
	fd, address := bound(k, unix.SOCK_STREAM)
	check(px.Listen(k, fd, 8))
	return fd, address
}

func port(address unix.Sockaddr) int { return address.(*unix.SockaddrInet4).Port }

func TestFiles(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	tell(t, func(k *kernel, note noter) {
		fd := assert.Must(px.Open(k, filepath.Join(folder, "notes"), unix.O_RDWR|unix.O_CREAT|unix.O_EXCL, 0o600))
		note(px.Write(k, fd, []byte("one two")))
		note(px.Seek(k, fd, 4, io.SeekStart))
		note(string(readAll(k, fd)))
		var stat unix.Stat_t
		note(px.Fstat(k, fd, &stat), stat.Size)
		note(px.NewFile(k, fd, "notes").Seek(-1, io.SeekEnd))
		note(px.Close(k, fd), px.Close(k, -1))

		fd, entries := assert.Must(px.Open(k, folder, unix.O_RDONLY|unix.O_DIRECTORY, 0)), make([]byte, 512)
		_, _, names := unix.ParseDirent(entries[:assert.Must(px.Getdents(k, fd, entries))], -1, nil)
		note(names)
		note(px.Openat2(k, fd, "..", unix.OpenHow{Resolve: unix.RESOLVE_BENEATH}))
		note(errors.Is(errorOf(px.OpenFile(k, filepath.Join(folder, "absent"), unix.O_RDONLY, 0)), os.ErrNotExist))
		note(px.Open(k, "a\x00b", unix.O_RDONLY, 0))
	}, func() { check(os.Remove(filepath.Join(folder, "notes"))) },
		"7 <nil>", "4 <nil>", "two", "<nil> 7", "6 <nil>", "<nil> bad file descriptor", "[notes]",
		"-1 invalid cross-device link", "true", "-1 invalid argument")
	assert.Equal(t, len(assert.Must(os.ReadDir(folder))), 0) // the replay made no file
}

func TestALongWriteBlocksOnlyItsCaller(t *testing.T) {
	t.Parallel()
	for name, pair := range map[string]func(*kernel) (int, int, error){
		"pipe":       px.Pipe,
		"socketpair": func(k *kernel) (int, int, error) { return px.Socketpair(k, unix.AF_UNIX, unix.SOCK_STREAM, 0) },
	} {
		t.Run(name, func(t *testing.T) {
			tell(t, func(k *kernel, note noter) {
				r, w := mustPair(pair(k))
				k.Go(func() { note(px.Write(k, w, large)); check(px.Close(k, w)) })
				note(bytes.Equal(readAll(k, r), large))
			}, nil, "9000000 <nil>", "true")
		})
	}
}

func TestAFIFOWaitsForItsOtherEnd(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "fifo")
	check(unix.Mkfifo(path, 0o600))
	for _, readerDelay := range []time.Duration{0, 20 * time.Millisecond} {
		tell(t, func(k *kernel, note noter) {
			k.Go(func() {
				k.Sleep(10 * time.Millisecond)
				file := assert.Must(px.OpenFile(k, path, unix.O_WRONLY, 0))
				assert.Must(io.WriteString(file, "through"))
				check(file.Close())
			})
			k.Sleep(readerDelay)
			note(string(readAll(k, assert.Must(px.Open(k, path, unix.O_RDONLY, 0)))))
		}, nil, "through")
	}
}

func TestABlockingDescriptorFromOutside(t *testing.T) {
	var ends [2]int
	check(unix.Pipe2(ends[:], unix.O_CLOEXEC))
	defer unix.Close(ends[0])
	run(t, func(k *kernel) {
		k.Go(func() { assert.Must(px.Write(k, ends[1], large[:200_000])); check(px.Close(k, ends[1])) })
		assert.Equal(t, len(readAll(k, ends[0])), 200_000)
	})
	assert.Equal(t, assert.Must(unix.FcntlInt(uintptr(ends[0]), unix.F_GETFL, 0))&unix.O_NONBLOCK, 0)
}

func TestStreamSockets(t *testing.T) {
	t.Parallel()
	tell(t, func(k *kernel, note noter) {
		listener, address := listening(k)
		server := bthreads.Spawn(k, func() int {
			fd, peer, err := px.Accept(k, listener)
			check(err)
			whole := make([]byte, len(large))
			note(px.Recv(k, fd, whole, unix.MSG_WAITALL))
			note(bytes.Equal(whole, large), len(readAll(k, fd)))
			assert.Must(px.Send(k, fd, []byte("thanks"), 0))
			check(px.Close(k, fd))
			return port(peer)
		})
		fd := assert.Must(px.Socket(k, unix.AF_INET, unix.SOCK_STREAM, 0))
		check(px.Connect(k, fd, address))
		check(px.SetsockoptInt(k, fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1))
		note(px.GetsockoptInt(k, fd, unix.IPPROTO_TCP, unix.TCP_NODELAY))
		note(port(assert.Must(px.Getpeername(k, fd))) == port(address))
		note(px.Recv(k, fd, make([]byte, 1), unix.MSG_DONTWAIT))
		assert.Must(px.Send(k, fd, large, 0))
		check(px.Shutdown(k, fd, unix.SHUT_WR))
		note(string(readAll(k, fd)), assert.Must(server.Join()) == port(assert.Must(px.Getsockname(k, fd))))

		_, deaf := bound(k, unix.SOCK_STREAM)
		note(px.Connect(k, assert.Must(px.Socket(k, unix.AF_INET, unix.SOCK_STREAM, 0)), deaf))
	}, nil, "1 <nil>", "true", "-1 resource temporarily unavailable", "9000000 <nil>", "true 0", "thanks true", "connection refused")
}

func TestDatagrams(t *testing.T) {
	t.Parallel()
	tell(t, func(k *kernel, note noter) {
		a, first := bound(k, unix.SOCK_DGRAM)
		b, second := bound(k, unix.SOCK_DGRAM)
		k.Go(func() { k.Sleep(time.Millisecond); assert.Must(px.Sendto(k, a, []byte("ping"), 0, second)) })
		buffer := make([]byte, 16)
		n, from, err := px.Recvfrom(k, b, buffer, unix.MSG_WAITALL)
		note(string(buffer[:n]), port(from) == port(first), err)
		note(px.Bind(k, a, &unix.SockaddrInet4{Port: 1 << 16}))
	}, nil, "ping true <nil>", "invalid argument")
}

func TestNonblockingAndSendfile(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "file")
	check(os.WriteFile(path, []byte("content"), 0o600))
	tell(t, func(k *kernel, note noter) {
		r, w := mustPair(px.Pipe(k))
		check(px.SetNonblock(k, r, true))
		buffer := make([]byte, 16)
		note(px.Read(k, r, buffer))
		file := assert.Must(px.Open(k, path, unix.O_RDONLY, 0))
		note(assert.Must(px.Sendfile(k, w, file, 4)), assert.Must(px.Sendfile(k, w, file, 99)), assert.Must(px.Sendfile(k, w, file, 99)))
		note(string(buffer[:assert.Must(px.Read(k, r, buffer))]))
	}, nil, "-1 resource temporarily unavailable", "4 3 0", "content")
}

func TestPollNamesTheReadyDescriptor(t *testing.T) {
	t.Parallel()
	tell(t, func(k *kernel, note noter) {
		quiet, _ := mustPair(px.Pipe(k))
		r, w := mustPair(px.Pipe(k))
		k.Go(func() { k.Sleep(time.Millisecond); assert.Must(px.Write(k, w, []byte("x"))) })
		fds := []unix.PollFd{{Fd: int32(quiet), Events: unix.POLLIN}, {Fd: -1}, {Fd: int32(r), Events: unix.POLLIN}}
		note(assert.Must(px.Poll(k, fds, bthreads.Forever)), fds[0].Revents, fds[2].Revents == unix.POLLIN)
	}, nil, "1 0 true")
}

// The number is used again at once, and the waiter must not take the new file for its own.
func TestClosingWakesWaiters(t *testing.T) {
	t.Parallel()
	run(t, func(k *kernel) {
		one := make([]byte, 1)
		reading := func() int { r, _ := mustPair(px.Pipe(k)); return r }
		full := func() int {
			_, w := mustPair(px.Pipe(k))
			check(px.SetNonblock(k, w, true))
			assert.Must(px.Write(k, w, large))
			check(px.SetNonblock(k, w, false))
			return w
		}
		for name, c := range map[string]struct {
			open func() int
			wait func(fd int) error
		}{
			"read":  {reading, func(fd int) error { return errorOf(px.Read(k, fd, one)) }},
			"write": {full, func(fd int) error { return errorOf(px.Write(k, fd, one)) }},
			"poll": {reading, func(fd int) error {
				return errorOf(px.Poll(k, []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, bthreads.Forever))
			}},
			"accept": {
				func() int { fd, _ := listening(k); return fd },
				func(fd int) error { _, _, err := px.Accept(k, fd); return err },
			},
			"recv": {
				func() int { fd, _ := bound(k, unix.SOCK_DGRAM); return fd },
				func(fd int) error { return errorOf(px.Recv(k, fd, one, 0)) },
			},
		} {
			fd := c.open()
			wait := func() error { return c.wait(fd) }
			waiters := []*bthreads.Handle[error]{bthreads.Spawn(k, wait), bthreads.Spawn(k, wait)}
			k.Yield()
			check(px.Close(k, fd))
			reading()
			for _, waiter := range waiters {
				if err := assert.Must(waiter.Join()); err != unix.EBADF {
					t.Errorf("%s gave %v", name, err)
				}
			}
		}
	})
}

func TestAWaitOnOnesOwnPipeIsADeadlockInVirtualTime(t *testing.T) {
	t.Parallel()
	err := bthreads.Run(func(k *kernel) {
		r, _ := mustPair(px.Pipe(k))
		assert.Must(px.Read(k, r, make([]byte, 1)))
	}, bthreads.VirtualTime())
	if _, stuck := errors.AsType[*bthreads.DeadlockError](err); !stuck || !strings.Contains(err.Error(), "io_test.go") {
		t.Error("got", err)
	}
}

func TestARunLeavesNothingBehind(t *testing.T) {
	untidy := func(k *kernel) {
		listener, _ := listening(k)
		r, _ := mustPair(px.Pipe(k))
		check(k.HandleSignal(unix.SIGUSR2, func(unix.Signal) {}))
		assert.Must(k.OnReadable(r, func() {}))
		k.Go(func() { _, _, _ = px.Accept(k, listener) }, bthreads.Daemon())
		k.Go(func() {
			_, _ = px.Offload(k, func(ctx context.Context) ([]byte, error) { <-ctx.Done(); return nil, nil })
		}, bthreads.Daemon())
		k.Yield()
		panic("planted")
	}
	runUntidily := func() {
		if _, panicked := errors.AsType[*bthreads.PanicError](bthreads.Run(untidy)); !panicked {
			t.Fatal("the run did not end by its panic")
		}
	}
	runUntidily() // Go keeps a goroutine for signals, and its poller
	descriptors, goroutines := assert.OpenDescriptors(), runtime.NumGoroutine()
	for range 20 {
		runUntidily()
		assert.NoDescriptorsBut(t, descriptors)
	}
	// A goroutine that has said that it is done may take a moment to go.
	for deadline := time.Now().Add(time.Minute); runtime.NumGoroutine() > goroutines; time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("%d goroutines became %d", goroutines, runtime.NumGoroutine())
		}
	}
}
