package main

import (
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"os/signal"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/ratio"
)

// goroutines is the system on plain Go.
type goroutines struct{ root *os.Root }

func (goroutines) spawn(_ string, f func()) error                { go f(); return nil }
func (goroutines) sleep(d time.Duration)                         { time.Sleep(d) }
func (goroutines) now() time.Time                                { return time.Now() }
func (goroutines) listen(address string) (net.Listener, error)   { return net.Listen("tcp", address) }
func (g goroutines) open(path string) (io.ReadSeekCloser, error) { return g.root.Open(path) }

func (g goroutines) stat(path string) (stat unix.Stat_t, err error) {
	file, err := g.root.Open(path)
	if err == nil {
		defer file.Close()
		err = unix.Fstat(int(file.Fd()), &stat)
	}
	return stat, err
}

func (g goroutines) names(folder string) (names []string, err error) {
	entries, err := fs.ReadDir(g.root.FS(), filepath.Clean(folder))
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return names, err
}

// serveOnGoroutines takes the arguments "--addr ADDRESS --root FOLDER".
func serveOnGoroutines() {
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, os.Interrupt)
	root, err := os.OpenRoot(os.Args[4])
	if err != nil {
		panic(err)
	}
	s := &server{system: goroutines{root}, log: os.Stdout}
	listener, err := s.listen(os.Args[2])
	if err != nil {
		panic(err)
	}
	fmt.Println("listening on", listener.Addr())
	go s.accept(listener)
	<-stop
}

// BenchmarkTransfer repeats the paper's measurement with curl. It alternates the
// server on threads and on goroutines, and reports the ratio of their times.
func BenchmarkTransfer(b *testing.B) {
	need(b, "curl")
	root := b.TempDir()
	var addresses [2]string
	for i, kind := range []string{"threads", "goroutines"} {
		address, stop := start(b, kind, "--root", root)
		defer stop()
		addresses[i] = address
	}
	for _, megabytes := range []int{14, 52} {
		writeRandom(b, filepath.Join(root, "file"), megabytes<<20)
		for _, clients := range []int{3, 6, 9} {
			b.Run(fmt.Sprintf("%dMB/%dclients", megabytes, clients), func(b *testing.B) {
				ratio.Report(b, 1, download(b, addresses[0], clients), download(b, addresses[1], clients))
			})
		}
	}
}

func download(b *testing.B, address string, clients int) func() {
	return func() {
		var all sync.WaitGroup
		for range clients {
			all.Go(func() {
				if err := curl(address, "/file").Run(); err != nil {
					b.Error(err)
				}
			})
		}
		all.Wait()
	}
}
