package adopt

import (
	"math/bits"
	"unsafe"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/sys"
	"github.com/btdbg/btdbg/internal/systable"
)

const everything = 1<<31 - 1

// checkWritten logs a fingerprint of what a call wrote. A replay compares it,
// and writes again what went to standard output or error. It returns the result
// that the program must see.
func (p *Process) checkWritten(c *systable.Call, r *systable.Request, result sys.Result) sys.Result {
	k, offered := p.Kernel, 0
	c.Written(r, everything, func(b []byte) { offered += len(b) })
	if k.Replaying() && k.Peek(event.Input) && k.Head().B&1 != 0 || int(result) > offered {
		// It all went then, so it all goes now, even if an address in it has
		// changed its length.
		result = sys.Result(offered)
	}
	var sum fingerprint
	c.Written(r, int(result), sum.add)
	seen := int64(uint32(sum>>32) &^ 1)
	if int(result) == offered {
		seen |= 1
	}
	if k.Input(event.TopicOutput, seen) != seen && !p.outputDiffered {
		p.outputDiffered = true
		k.Warn("the replay writes other bytes than its recording did, first to descriptor " + sys.Itoa(int64(r.Int(0))) +
			" at tick " + sys.Itoa(k.Ticks()) + "; a printed address is the usual cause")
	}
	if console := p.descriptor(r.Int(0)).console; console != 0 && k.Replaying() {
		c.Written(r, int(result), func(b []byte) { p.echo(console, b) })
	}
	return result
}

// fingerprint is a quick hash. It depends on how the bytes are split, which is
// the same in a replay.
type fingerprint uint64

func (f *fingerprint) add(b []byte) {
	const odd = 0x9e3779b97f4a7c15
	h := uint64(*f) + uint64(len(b))
	for ; len(b) >= 8; b = b[8:] {
		h = (bits.RotateLeft64(h, 29) ^ *(*uint64)(unsafe.Pointer(&b[0]))) * odd
	}
	for _, c := range b {
		h = (bits.RotateLeft64(h, 29) ^ uint64(c)) * odd
	}
	*f = fingerprint(h)
}

// writeAll returns how many bytes it wrote, or the error if that was none.
func writeAll(fd int, b []byte) (written sys.Result) {
	for len(b) > 0 {
		n := sys.Call2P(sys.Write, uintptr(fd), unsafe.Pointer(&b[0]), uintptr(len(b)), 0, 0)
		switch errno := n.Errno(); {
		case errno == 0:
			b, written = b[n:], written+n
		case errno == sys.EAGAIN || errno == sys.EINTR:
			sys.Call(sys.Poll, 0, 0, 1)
		case written == 0:
			return n
		default:
			return written
		}
	}
	return written
}

// transfer says which arguments of a zero-copy call are which.
type transfer struct{ from, offset, to, size int }

// consoleTransfer recognises a zero-copy call to standard output or error. Its
// bytes never pass through the program, so a replay could not write them again.
func (p *Process) consoleTransfer(r *systable.Request) (t transfer, ok bool) {
	switch r.Number {
	case systable.Sendfile:
		t = transfer{from: 1, offset: 2, to: 0, size: 3}
	case systable.Splice, systable.CopyFileRange:
		t = transfer{from: 0, offset: 1, to: 2, size: 4}
	default:
		return t, false
	}
	return t, p.descriptor(r.Int(t.to)).console != 0
}

// copyToConsole turns such a call into a logged read and a write.
func (p *Process) copyToConsole(r *systable.Request, t transfer) sys.Result {
	buffer := make([]byte, min(max(r.Words[t.size], 1), 256<<10))
	read := systable.Request{Number: sys.Read, Words: [6]uintptr{r.Words[t.from], 0, min(r.Words[t.size], uintptr(len(buffer)))}}
	read.Stack[1], read.Words[1] = unsafe.Pointer(&buffer[0]), sys.Address(&buffer[0])
	offset := (*int64)(r.Pointer(t.offset))
	if offset != nil {
		read.Number, read.Words[3] = sys.Pread, uintptr(*offset)
	}
	result := p.logged(systable.Lookup(read.Number), &read)
	if result <= 0 {
		return result
	}
	k, fd := p.Kernel, r.Int(t.to)
	if k.Replaying() {
		fd = p.descriptor(fd).console
	}
	result = sys.Result(k.Input(event.TopicOutput, int64(p.echo(fd, buffer[:result]))))
	if offset != nil && result > 0 {
		*offset += int64(result)
	}
	return result
}
