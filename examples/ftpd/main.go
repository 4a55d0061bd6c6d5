// Ftpd is a read-only, anonymous FTP server with a thread for each client, as in
// the BThreads paper. It speaks passive mode only, and runs until it is
// interrupted.
//
//	ftpd --addr 127.0.0.1:2121 --root /srv/files --record run.btr
//	ftpd --addr 127.0.0.1:2121 --root /srv/files --replay run.btr
//
// The replay prints the same log, with no clients and no files.
package main

import (
	"errors"
	"flag"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/posixapi"
)

const maxClients = 1000

func main() {
	address := flag.String("addr", "127.0.0.1:2121", "the numeric `host:port` to listen on")
	root := flag.String("root", "", "the `folder` to serve")
	record := flag.String("record", "", "write a trace to this `file`")
	replay := flag.String("replay", "", "replay this `file`, which was recorded with the same flags")
	if flag.Parse(); *root == "" || flag.NArg() > 0 || *record != "" && *replay != "" {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(*address, *root, *record, *replay); err != nil {
		fmt.Fprintln(os.Stderr, "ftpd:", err)
		os.Exit(1)
	}
}

func run(address, root, record, replay string) (err error) {
	options := []bthreads.Option{bthreads.MaxThreads(2 + maxClients)}
	var trace *os.File
	if record != "" {
		trace, err = os.OpenFile(record, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
		options = append(options, bthreads.Record(trace))
	} else if replay != "" {
		trace, err = os.Open(replay)
		options = append(options, bthreads.Replay(trace))
	}
	if err != nil {
		return err
	}
	defer trace.Close()
	var failure error
	err = bthreads.Run(func(k *bthreads.Kernel) { failure = serveUntilStopped(k, address, root) }, options...)
	return errors.Join(failure, err)
}

func serveUntilStopped(k *bthreads.Kernel, address, root string) error {
	stop := bthreads.Signals(unix.SIGINT, unix.SIGTERM)
	k.SetSignalMask(stop)
	folder, err := posixapi.Open(k, root, unix.O_PATH|unix.O_DIRECTORY, 0)
	if err != nil {
		return fmt.Errorf("cannot serve %s: %w", root, err)
	}
	s := &server{system: threads{k, folder}, log: posixapi.NewFile(k, 1, "standard output")}
	listener, err := s.listen(address)
	if err != nil {
		return err
	}
	fmt.Fprintln(s.log, "listening on", listener.Addr())
	k.Go(func() { s.accept(listener) }, bthreads.Name("acceptor"), bthreads.Daemon(), bthreads.Detached())
	_, err = k.WaitSignal(stop, bthreads.Forever)
	return err
}
