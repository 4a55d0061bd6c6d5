package systable

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/sys"
)

type iovec struct {
	base unsafe.Pointer
	size uintptr
}

// msghdr is Linux's struct msghdr.
type msghdr struct {
	name        unsafe.Pointer
	nameSize    uint32
	vector      *iovec
	vectorSize  uintptr
	control     unsafe.Pointer
	controlSize uintptr
	flags       int32
}

type mmsghdr struct {
	msghdr
	size uint32
}

// maxVector is Linux's UIO_MAXIOV, the most iovecs or messages in a call.
const maxVector = 1024

// Room holds the sizes of buffers that the call overwrites with the sizes of
// what it has, which may be larger.
type Room struct {
	first  uint32
	others []uint32 // for the messages of recvmmsg
}

// Measure must be called before the call is made, for [Call.Filled].
func (c *Call) Measure(r *Request) (room Room) {
	for i, a := range c.Args {
		if a.kind() < outSized || r.Words[i] == 0 {
			continue
		}
		switch a.kind() {
		case outSized:
			if size := (*uint32)(r.Pointer(i + 1)); size != nil {
				room.first = *size
			}
		case outMsg:
			room.first = (*msghdr)(r.Pointer(i)).nameSize
		case outMsgs:
			for _, m := range unsafe.Slice((*mmsghdr)(r.Pointer(i)), min(r.Words[i+1], maxVector)) {
				room.others = append(room.others, m.nameSize)
			}
		}
	}
	return room
}

// Filled calls fill with each piece of memory that the call has filled. A length
// comes before what it measures, so a replay can fill the pieces as it goes.
// Filled returns false for a result that the buffers cannot hold.
func (c *Call) Filled(r *Request, room Room, result sys.Result, fill func([]byte)) bool {
	n := int(result)
	for i, a := range c.Args {
		if a.kind() < out || r.Words[i] == 0 || result.Errno() != 0 && a.kind() != outFail {
			continue
		}
		if a.kind() == outAsked {
			size, _ := askedSize(r.Number, r.Words[i-1])
			if size > 0 {
				fill(bytesAt(r.Pointer(i), size))
			}
			continue
		}
		p := r.Pointer(i)
		switch a.kind() {
		case out, outFail:
			fill(bytesAt(p, a.size()))
		case outBytes:
			if n > int(r.Words[i+1]) && !mayExceed(r) {
				return false
			}
			fill(bytesAt(p, min(n, int(r.Words[i+1]))))
		case outEach:
			if r.Number == Getgroups && r.Words[0] == 0 {
				continue // asks only how many there are
			}
			fill(bytesAt(p, n*a.size()))
		case outArray:
			fill(bytesAt(p, int(r.Words[i+1])*a.size()))
		case outVec:
			spread((*iovec)(p), r.Words[i+1], n, fill)
		case outSized:
			if size := (*uint32)(r.Pointer(i + 1)); size != nil {
				fill(bytesOf(size))
				fill(bytesAt(p, int(min(*size, room.first))))
			}
		case outMsg:
			(*msghdr)(p).filled(room.first, n, fill)
		case outMsgs:
			if n > len(room.others) {
				return false
			}
			for j := range n {
				m := &unsafe.Slice((*mmsghdr)(p), n)[j]
				if fill(bytesOf(&m.size)); r.Number == Recvmmsg {
					m.filled(room.others[j], int(m.size), fill)
				}
			}
		case outSet:
			fill(bytesAt(p, (r.Int(0)+63)/64*8))
		case outPages:
			fill(bytesAt(p, int(r.Words[i-1]+4095)/4096))
		}
	}
	return true
}

// mayExceed is for the calls that return a size which they did not fill:
// a datagram under MSG_TRUNC, or the size of an attribute.
func mayExceed(r *Request) bool {
	return r.Number == Recvfrom || Getxattr <= r.Number && r.Number <= Flistxattr
}

func (m *msghdr) filled(nameRoom uint32, size int, fill func([]byte)) {
	fill(bytesOf(&m.nameSize))
	fill(bytesAt(m.name, int(min(m.nameSize, nameRoom))))
	spread(m.vector, m.vectorSize, size, fill)
	fill(bytesOf(&m.controlSize))
	fill(bytesAt(m.control, int(m.controlSize)))
	fill(bytesOf(&m.flags))
}

// spread visits the first size bytes of an array of iovec.
func spread(vector *iovec, count uintptr, size int, visit func([]byte)) {
	if vector == nil {
		return
	}
	for _, v := range unsafe.Slice(vector, min(count, maxVector)) {
		n := min(size, int(v.size))
		visit(bytesAt(v.base, n))
		size -= n
	}
}

func bytesOf[T uint32 | int32 | uintptr](p *T) []byte {
	return bytesAt(unsafe.Pointer(p), int(unsafe.Sizeof(*p)))
}

// Writes reports whether the call sends bytes from the caller's memory to its
// first descriptor.
func (c *Call) Writes() bool { return c.Args[1] == data || c.Args[1] == dataVec }

// Written visits the first limit bytes that a call which [Call.Writes] offers.
func (c *Call) Written(r *Request, limit int, visit func([]byte)) {
	if c.Args[1] == data {
		visit(bytesAt(r.Pointer(1), min(limit, int(r.Words[2]))))
	} else {
		spread((*iovec)(r.Pointer(1)), r.Words[2], limit, visit)
	}
}
