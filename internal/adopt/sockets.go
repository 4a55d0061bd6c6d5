package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/sys"
)

// ends is what a descriptor is connected to.
type ends struct {
	kind   endsKind
	stream bool
	connection
}

type endsKind uint8

const (
	unknown    endsKind = iota // a terminal, another's pipe, a socket that is connecting
	listening                  // or a datagram socket that anyone may write to
	paired                     // one end of a pipe or socket pair that this process made
	unixInside                 // a Unix socket that this process connected to itself
	tcp
)

type connection struct{ own, peer address }

// address is an IPv6 address, or an IPv4 address mapped into one, and a port.
type address struct {
	ip   [16]byte
	port [2]byte
}

const (
	familyUnix = 1
	familyIPv4 = 2
	familyIPv6 = 10

	socketLevel    = 1
	optionType     = 3
	optionPeerCred = 17
	optionAccepts  = 30
	typeStream     = 1
	typeDatagram   = 2

	tcpLevel      = 6
	optionTCPInfo = 11
)

// classify asks Linux about d until the answer is one that cannot change.
func (p *Process) classify(d *polled) *ends {
	e := &d.ends
	if e.kind != unknown {
		return e
	}
	if p.descriptor(d.fd).paired {
		e.kind = paired
		return e
	}
	socketType := socketOption[int32](d.fd, socketLevel, optionType)
	family, own := socketAddress(sys.Getsockname, d.fd)
	peerFamily, peer := socketAddress(sys.Getpeername, d.fd)
	e.stream, e.connection = socketType == typeStream, connection{own, peer}
	internet := family == familyIPv4 || family == familyIPv6
	switch {
	case socketOption[int32](d.fd, socketLevel, optionAccepts) != 0:
		e.kind = listening
	case socketType == typeDatagram && peerFamily == 0 && (family == familyUnix || internet && isLoopback(own)):
		e.kind = listening
	case family == familyUnix && peerFamily != 0:
		if socketOption[[3]int32](d.fd, socketLevel, optionPeerCred)[0] == int32(sys.Call(sys.Getpid, 0, 0, 0)) {
			e.kind = unixInside
		}
	case internet && e.stream && peerFamily != 0:
		e.kind = tcp
	}
	return e
}

func isLoopback(a address) bool {
	return a.ip == [16]byte{15: 1} || [13]byte(a.ip[:13]) == [13]byte{10: 0xff, 11: 0xff, 12: 127}
}

// question is where Linux answers. Only the holder of the baton uses it.
var question struct {
	size   uint32
	answer [32]uint64
}

func socketAddress(call uintptr, fd int) (family int, a address) {
	question.size = uint32(unsafe.Sizeof(question.answer))
	if sys.Call(call, uintptr(fd), sys.Address(&question.answer), sys.Address(&question.size)) < 0 {
		return 0, a
	}
	raw := (*[28]byte)(unsafe.Pointer(&question.answer))
	switch family = int(raw[0]); family {
	case familyIPv4:
		a = address{[16]byte{10: 0xff, 11: 0xff, 12: raw[4], raw[5], raw[6], raw[7]}, [2]byte(raw[2:])}
	case familyIPv6:
		a = address{[16]byte(raw[8:]), [2]byte(raw[2:])}
	}
	return family, a
}

// socketOption returns zeros for whatever Linux does not give.
func socketOption[T int32 | [3]int32 | tcpInfo](fd int, level, name uintptr) T {
	value := (*T)(unsafe.Pointer(&question.answer))
	question.size, question.answer = uint32(unsafe.Sizeof(*value)), [32]uint64{}
	sys.Call6(sys.Getsockopt, uintptr(fd), level, name, sys.Address(value), sys.Address(&question.size), 0)
	return *value
}

// tcpInfo is the start of Linux's struct tcp_info.
type tcpInfo struct {
	_        [128]byte
	received uint64
	_        [8]byte
	notSent  uint32
	_        [52]byte
	sent     uint64
	resent   uint64
}

func tcpInfoOf(fd int) tcpInfo { return socketOption[tcpInfo](fd, tcpLevel, optionTCPInfo) }
