package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"
)

func init() {
	programs["udp"] = udp
	programs["unixsocket"] = unixSocket
	programs["deadlines"] = deadlines
	programs["bulk"] = bulk
	programs["http2"] = http2
	programs["dns"] = dns
	programs["fileserver"] = fileServer
}

func udp() {
	server := must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	go func() { fmt.Fprint(must(net.Dial("udp", server.LocalAddr().String())), "datagram") }()
	buffer := make([]byte, 4)
	n, _, flags, from, err := server.ReadMsgUDP(buffer, nil)
	say(from, len(must(net.Interfaces())), "\nread", string(buffer[:n]), flags&syscall.MSG_TRUNC != 0, err)
}

// unixSocket passes a descriptor.
func unixSocket() {
	path := scratch("passed", "contents")
	address := &net.UnixAddr{Name: filepath.Join(filepath.Dir(path), "socket"), Net: "unix"}
	listener := must(net.ListenUnix("unix", address))
	go func() {
		_, _, err := must(net.DialUnix("unix", nil, address)).WriteMsgUnix([]byte("x"), syscall.UnixRights(must(syscall.Open(path, 0, 0))), nil)
		check(err)
	}()
	control := make([]byte, 100)
	_, n, _, _, err := must(listener.AcceptUnix()).ReadMsgUnix(make([]byte, 1), control)
	check(err)
	fd := must(syscall.ParseUnixRights(&must(syscall.ParseSocketControlMessage(control[:n]))[0]))[0]
	say(path, "\nread", string(must(io.ReadAll(os.NewFile(uintptr(fd), "passed")))))
}

func connected() (client, server net.Conn) {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	client = must(net.Dial("tcp", listener.Addr().String()))
	return client, must(listener.Accept())
}

func deadlines() {
	client, _ := connected()
	client.SetReadDeadline(time.Now().Add(time.Millisecond))
	_, late := client.Read(make([]byte, 1))
	client.SetReadDeadline(time.Time{})
	time.AfterFunc(time.Millisecond, func() { client.Close() })
	_, closed := client.Read(make([]byte, 1))
	say(late, "\nerrors", errors.Is(late, os.ErrDeadlineExceeded), errors.Is(closed, net.ErrClosed))
}

// bulk fills the socket buffers, with a deadline that only a jump of the clock can reach.
func bulk() {
	client, server := connected()
	server.SetDeadline(time.Now().Add(time.Hour))
	go func() {
		must(client.Write(make([]byte, 16<<20)))
		client.Close()
	}()
	say(client.LocalAddr(), "\nread", must(io.Copy(io.Discard, server)))
}

func http2() {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, r.URL.Path, r.RemoteAddr)
	}))
	server.EnableHTTP2 = true
	server.StartTLS()
	var wg sync.WaitGroup
	var protocol string
	for id := range 4 {
		wg.Go(func() {
			response := must(server.Client().Get(fmt.Sprint(server.URL, "/", id)))
			say(string(must(io.ReadAll(response.Body))), response.TLS.CipherSuite)
			protocol = response.Proto
		})
	}
	wg.Wait()
	server.Close()
	say("spoke", protocol)
}

// dns resolves a name against a server that gives one random address for anything.
func dns() {
	server := must(net.ListenPacket("udp", "127.0.0.1:0"))
	go func() {
		for {
			query := make([]byte, 1500)
			_, from, err := server.ReadFrom(query)
			check(err)
			end := 12
			for query[end] != 0 {
				end += 1 + int(query[end])
			}
			reply := query[:end+5]
			binary.BigEndian.PutUint16(reply[2:], 0x8580)
			copy(reply[6:], []byte{0, 1, 0, 0, 0, 0})
			server.WriteTo(append(reply, 0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, 127, 7, byte(rand.Int()), byte(rand.Int())), from)
		}
	}()
	resolver := net.Resolver{Dial: func(context.Context, string, string) (net.Conn, error) {
		return net.Dial("udp", server.LocalAddr().String())
	}}
	ip := must(resolver.LookupIP(context.Background(), "ip4", "zoo.test."))[0]
	say(ip, server.LocalAddr(), "\nresolved", ip.Mask(net.CIDRMask(16, 32)))
}

// fileServer serves a folder until a signal ends it.
func fileServer() {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	say(listener.Addr())
	files := http.FileServer(http.Dir(os.Args[2]))
	check(http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		say(r.RemoteAddr, r.URL.Path)
		files.ServeHTTP(w, r)
	})))
}
