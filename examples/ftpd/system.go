package main

import (
	"io"
	"net"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/posixapi"
)

// system is all that the server asks of its world, so that a benchmark can run
// the same server on goroutines. Paths are relative to the root.
type system interface {
	spawn(name string, f func()) error
	sleep(d time.Duration)
	now() time.Time
	listen(address string) (net.Listener, error)
	stat(path string) (unix.Stat_t, error)
	names(folder string) ([]string, error)
	open(path string) (io.ReadSeekCloser, error)
}

// threads is the system on posixapi.
type threads struct {
	k    *bthreads.Kernel
	root int
}

func (t threads) spawn(name string, f func()) error {
	_, err := bthreads.TrySpawn(t.k, func() error { f(); return nil }, bthreads.Name(name), bthreads.Daemon(), bthreads.Detached())
	return err
}

func (t threads) sleep(d time.Duration) { t.k.Sleep(d) }
func (t threads) now() time.Time        { return t.k.Now() }

func (t threads) listen(address string) (net.Listener, error) {
	return posixapi.NetListen(t.k, "tcp", address)
}

// beneath has Linux refuse any path that leaves the root, by a link or otherwise.
func (t threads) beneath(path string, flags uint64) (fd int, err error) {
	return posixapi.Openat2(t.k, t.root, path, unix.OpenHow{Flags: flags, Resolve: unix.RESOLVE_BENEATH | unix.RESOLVE_NO_MAGICLINKS})
}

func (t threads) stat(path string) (stat unix.Stat_t, err error) {
	fd, err := t.beneath(path, unix.O_PATH)
	if err == nil {
		defer posixapi.Close(t.k, fd)
		err = posixapi.Fstat(t.k, fd, &stat)
	}
	return stat, err
}

func (t threads) names(folder string) (names []string, err error) {
	fd, err := t.beneath(folder, unix.O_RDONLY|unix.O_DIRECTORY)
	if err != nil {
		return nil, err
	}
	defer posixapi.Close(t.k, fd)
	for entries := make([]byte, 8192); ; {
		n, err := posixapi.Getdents(t.k, fd, entries)
		if n <= 0 {
			return names, err
		}
		_, _, names = unix.ParseDirent(entries[:n], -1, names)
	}
}

func (t threads) open(path string) (io.ReadSeekCloser, error) {
	fd, err := t.beneath(path, unix.O_RDONLY)
	if err != nil {
		return nil, err
	}
	return posixapi.NewFile(t.k, fd, path), nil
}
