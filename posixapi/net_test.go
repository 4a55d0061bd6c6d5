package posixapi_test

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/assert"
	px "github.com/btdbg/btdbg/posixapi"
)

func connected(k *kernel, network, address string) (client *px.Conn, server net.Conn) {
	listener := assert.Must(px.NetListen(k, network, address))
	defer listener.Close()
	client = assert.Must(px.NetDial(k, network, listener.Addr().String()))
	return client, assert.Must(listener.Accept())
}

func TestAListenerServesARealClient(t *testing.T) {
	t.Parallel()
	answer, replaying := make(chan string, 1), false
	tell(t, func(k *kernel, note noter) {
		listener := assert.Must(px.NetListen(k, "tcp", "localhost:0"))
		if url := fmt.Sprint("http://", listener.Addr(), "/greeting"); !replaying {
			go func() {
				response := assert.Must((&http.Client{Transport: new(http.Transport)}).Get(url))
				defer response.Body.Close()
				answer <- string(assert.Must(io.ReadAll(response.Body)))
			}()
		}
		conn := assert.Must(listener.Accept())
		note(assert.Must(http.ReadRequest(bufio.NewReader(conn))).URL)
		assert.Must(io.WriteString(conn, "HTTP/1.0 200 OK\r\n\r\nhello"))
		note(conn.Close())
	}, func() { replaying = true }, "/greeting", "<nil>")
	assert.Equal(t, <-answer, "hello")
}

func TestCopyingAFile(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "file")
	check(os.WriteFile(path, large, 0o600))
	for network, address := range map[string]string{"tcp": "127.0.0.1:0", "unix": filepath.Join(t.TempDir(), "s")} {
		tell(t, func(k *kernel, note noter) {
			client, server := connected(k, network, address)
			note(client.RemoteAddr().String() == server.LocalAddr().String(), client.LocalAddr().Network())
			k.Go(func() {
				file := assert.Must(px.OpenFile(k, path, unix.O_RDONLY, 0))
				note(assert.Must(io.CopyN(client, file, 10)), assert.Must(io.Copy(client, file)), assert.Must(io.CopyN(client, strings.NewReader("end"), 3)))
				check(client.CloseWrite())
			})
			got, ended := bytes.CutSuffix(assert.Must(io.ReadAll(server)), []byte("end"))
			note(bytes.Equal(got, large), ended)
		}, nil, "true "+network, "10 8999990 3", "true true")
	}
}

func TestWritesAreNotMixed(t *testing.T) {
	t.Parallel()
	run(t, func(k *kernel) {
		a, b := mustPair(px.Socketpair(k, unix.AF_UNIX, unix.SOCK_STREAM, 0))
		conn := assert.Must(px.NewConn(k, a))
		const size = 1 << 20
		for _, letter := range []string{"a", "b"} {
			k.Go(func() { assert.Must(io.WriteString(conn, strings.Repeat(letter, size))) })
		}
		got := make([]byte, 2*size)
		assert.Must(px.Recv(k, b, got, unix.MSG_WAITALL))
		assert.Equal(t, bytes.Count(got[:size], got[:1]), size)
	})
}

func TestDeadlinesAndClosing(t *testing.T) {
	t.Parallel()
	run(t, func(k *kernel) {
		client, server := connected(k, "tcp", "127.0.0.1:0")
		read := func() error { return errorOf(client.Read(make([]byte, 1))) }
		check(client.SetReadDeadline(k.Now().Add(time.Millisecond)))
		timeout, _ := errors.AsType[net.Error](read())
		assert.Equal(t, timeout != nil && timeout.Timeout(), true)

		check(client.SetDeadline(time.Time{}))
		reader := bthreads.Spawn(k, read)
		k.Yield()
		check(client.SetReadDeadline(k.Now())) // reaches a call that waits already
		assert.Is(t, assert.Must(reader.Join()), os.ErrDeadlineExceeded)

		check(client.SetWriteDeadline(k.Now().Add(20 * time.Millisecond)))
		var err error
		for err == nil {
			_, err = client.Write(large)
		}
		assert.Is(t, err, os.ErrDeadlineExceeded)

		check(client.SetDeadline(time.Time{}))
		assert.Must(server.Write([]byte("x")))
		assert.Is(t, read(), nil)
		reader = bthreads.Spawn(k, read)
		k.Yield()
		check(client.Close())
		assert.Is(t, assert.Must(reader.Join()), net.ErrClosed)
		assert.Is(t, client.Close(), net.ErrClosed)

		fd, _ := listening(k)
		listener := assert.Must(px.NewListener(k, fd))
		assert.Equal(t, listener.Fd(), fd)
		acceptor := bthreads.Spawn(k, func() error { return errorOf(listener.Accept()) })
		k.Yield()
		check(listener.Close())
		assert.Is(t, assert.Must(acceptor.Join()), net.ErrClosed)
	})
}

func TestBadAddresses(t *testing.T) {
	t.Parallel()
	run(t, func(k *kernel) {
		taken := assert.Must(px.NetListen(k, "tcp", "127.0.0.1:0")).Addr().String()
		for want, c := range map[string][2]string{
			"unknown network": {"udp", "127.0.0.1:0"}, "missing port": {"tcp", "127.0.0.1"},
			"need a numeric host": {"tcp", "127.0.0.1:ftp"}, "address already in use": {"tcp", taken},
		} {
			if _, err := px.NetListen(k, c[0], c[1]); !strings.Contains(fmt.Sprint(err), want) {
				t.Errorf("%v gave %v", c, err)
			}
		}
		_, deaf := bound(k, unix.SOCK_STREAM)
		assert.Is(t, errorOf(px.NetDial(k, "tcp", fmt.Sprint("127.0.0.1:", port(deaf)))), unix.ECONNREFUSED)
		r, _ := mustPair(px.Pipe(k))
		assert.Is(t, errorOf(px.NewConn(k, r)), unix.ENOTSOCK)
	})
}
