package posixapi

import (
	"bytes"
	"encoding/binary"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/wrapio"
)

// rawAddress is a struct sockaddr_storage with its length.
type rawAddress struct {
	bytes [128]byte
	size  uint32
}

func emptyAddress() *rawAddress { return &rawAddress{size: uint32(len(rawAddress{}.bytes))} }

// encodeAddress knows IPv4, IPv6 and Unix addresses, and nil for none.
func encodeAddress(address unix.Sockaddr) (raw, size wrapio.Arg, err error) {
	family := func(n uint16) []byte { return binary.NativeEndian.AppendUint16(nil, n) }
	var b []byte
	var port int
	switch a := address.(type) {
	case nil:
	case *unix.SockaddrInet4:
		port, b = a.Port, binary.BigEndian.AppendUint16(family(unix.AF_INET), uint16(a.Port))
		b = append(append(b, a.Addr[:]...), make([]byte, 8)...)
	case *unix.SockaddrInet6:
		port, b = a.Port, binary.BigEndian.AppendUint16(family(unix.AF_INET6), uint16(a.Port))
		b = binary.NativeEndian.AppendUint32(append(append(b, 0, 0, 0, 0), a.Addr[:]...), a.ZoneId)
	case *unix.SockaddrUnix:
		if b = append(family(unix.AF_UNIX), a.Name...); len(b) > 2 && b[2] == '@' {
			b[2] = 0
		}
	default:
		err = unix.EAFNOSUPPORT
	}
	if port < 0 || port > 0xffff {
		err = unix.EINVAL
	}
	return wrapio.Slice(b), wrapio.Int(len(b)), err
}

// decode returns nil for no address, or one of another family.
func (a *rawAddress) decode() unix.Sockaddr {
	b := a.bytes[:]
	if a.size < 2 {
		return nil
	}
	switch port := int(binary.BigEndian.Uint16(b[2:])); binary.NativeEndian.Uint16(b) {
	case unix.AF_INET:
		return &unix.SockaddrInet4{Port: port, Addr: [4]byte(b[4:])}
	case unix.AF_INET6:
		return &unix.SockaddrInet6{Port: port, Addr: [16]byte(b[8:]), ZoneId: binary.NativeEndian.Uint32(b[24:])}
	case unix.AF_UNIX:
		name := b[2:min(int(a.size), len(b))]
		if len(name) > 0 && name[0] == 0 {
			return &unix.SockaddrUnix{Name: "@" + string(name[1:])}
		}
		name, _, _ = bytes.Cut(name, []byte{0})
		return &unix.SockaddrUnix{Name: string(name)}
	}
	return nil
}

func netAddress(address unix.Sockaddr) net.Addr {
	switch a := address.(type) {
	case *unix.SockaddrInet4:
		return net.TCPAddrFromAddrPort(netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port)))
	case *unix.SockaddrInet6:
		return net.TCPAddrFromAddrPort(netip.AddrPortFrom(netip.AddrFrom16(a.Addr), uint16(a.Port)))
	case *unix.SockaddrUnix:
		return &net.UnixAddr{Net: "unix", Name: a.Name}
	}
	return &net.UnixAddr{}
}

// parseAddress resolves no name but localhost, since that would be a blocking
// call. An empty host is every IPv4 address.
func parseAddress(network, address string) (family int, parsed unix.Sockaddr, err error) {
	if network == "unix" {
		return unix.AF_UNIX, &unix.SockaddrUnix{Name: address}, nil
	} else if network != "tcp" {
		return 0, nil, net.UnknownNetworkError(network)
	}
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return 0, nil, err
	}
	switch host {
	case "":
		host = "0.0.0.0"
	case "localhost":
		host = "127.0.0.1"
	}
	numeric, err := netip.ParseAddrPort(net.JoinHostPort(host, port))
	switch ip := numeric.Addr().Unmap(); {
	case err != nil || ip.Zone() != "":
		return 0, nil, &net.AddrError{Err: "need a numeric host and port, with no zone", Addr: address}
	case ip.Is4():
		return unix.AF_INET, &unix.SockaddrInet4{Port: int(numeric.Port()), Addr: ip.As4()}, nil
	default:
		return unix.AF_INET6, &unix.SockaddrInet6{Port: int(numeric.Port()), Addr: ip.As16()}, nil
	}
}
