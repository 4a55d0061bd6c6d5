package debugger

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
)

// Listen opens an address for editors. One that names no host is on loopback.
// Whoever connects can run programs, so other users of this machine are refused.
func Listen(address string, warn func(string)) (net.Listener, error) {
	if _, err := strconv.Atoi(address); err == nil {
		address = ":" + address
	}
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, fmt.Errorf("%q is not an address; give a port, or HOST:PORT", address)
	} else if host == "" {
		host = "127.0.0.1"
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, err
	}
	local := listener.Addr().(*net.TCPAddr).IP.IsLoopback()
	if !local {
		warn(fmt.Sprintf("warning: any other machine that can reach %v can run programs as you", listener.Addr()))
	}
	return &guardedListener{listener, os.Geteuid(), local, warn}, nil
}

type guardedListener struct {
	net.Listener
	user  int
	local bool // so every peer must be known
	warn  func(string)
}

func (l *guardedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		user, here := socketOwner(conn.RemoteAddr().(*net.TCPAddr).AddrPort(), conn.LocalAddr().(*net.TCPAddr).AddrPort())
		if here && user == l.user || !here && !l.local {
			return conn, nil
		}
		if conn.Close(); user != nobody {
			l.warn(fmt.Sprintf("refused a connection from user %d: only your own are taken", user))
		}
	}
}

const nobody = -1

// socketOwner looks a connection's end up in the tables that proc_net(5) describes.
func socketOwner(end, peer netip.AddrPort) (user int, here bool) {
	for _, name := range []string{"/proc/net/tcp", "/proc/net/tcp6"} {
		table, _ := os.ReadFile(name) // without it, the socket is not found
		for row := range strings.Lines(string(table)) {
			const local, remote, uid, inode = 1, 2, 7, 9
			cells := strings.Fields(row)
			if len(cells) <= inode || !isAddress(cells[local], end) || !isAddress(cells[remote], peer) {
				continue
			}
			// A socket that its process has closed has no inode, and may pass for root's.
			if user, err := strconv.Atoi(cells[uid]); err == nil && cells[inode] != "0" {
				return user, true
			}
			here = true
		}
	}
	return nobody, here
}

// isAddress compares with hexadecimal words in the machine's byte order.
func isAddress(cell string, want netip.AddrPort) bool {
	words, port, _ := strings.Cut(cell, ":")
	var bytes []byte
	for ; len(words) >= 8; words = words[8:] {
		word, _ := strconv.ParseUint(words[:8], 16, 32) // a heading then matches nothing
		bytes = binary.NativeEndian.AppendUint32(bytes, uint32(word))
	}
	ip, _ := netip.AddrFromSlice(bytes)
	return port == fmt.Sprintf("%04X", want.Port()) && ip.Unmap() == want.Addr().Unmap().WithZone("")
}
