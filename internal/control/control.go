// Package control is the channel between btdbg and the kernel inside a program:
// one shared mapping with the settings and a ring of events in each direction.
// What the kernel has written there survives its death.
//
// A trace holds its executable, so every later btdbg must speak each Protocol
// that a trace can name. Fields may be added at the end of the Header, and
// options may be added; anything else needs a new number.
package control

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/sys"
)

// Protocol is the version of this package's layout.
const Protocol = 1

// Variable is the environment variable that gives a program the segment's path.
// The runtime hides it. Without it, a grafted program runs as plain Go.
const Variable = "BTDBG_CONTROL"

// Options that every kernel understands. A flag is set by the value "1".
const (
	OptionRecord  = "record"  // flag: send every event, not only warnings and the end
	OptionReplay  = "replay"  // flag: follow the events that come in
	OptionSeed    = "seed"    // decimal
	OptionPolicy  = "policy"  // a name
	OptionName    = "name"    // for ps
	OptionRelay   = "relay"   // with 1 or 2 after it: the path of a pipe for children's output
	OptionVirtual = "virtual" // flag
)

// Header is the start of the segment.
type Header struct {
	Protocol    uint64
	OptionsSize uint64

	// The kernel writes the rest.
	Attached uint64 // 1 once it runs
	Dying    uint64 // 1 if a fatal error or signal has set the next four
	Ticks    uint64
	Thread   uint64
	Signal   int64                                    // as hook.Kernel.Dying is given it
	Next     struct{ Kind, Tick, Thread, A, B int64 } // in a replay, the event that was due
	// Received is when each signal last came, on the monotonic clock.
	Received [65]uint64
}

const (
	outAt      = 2048 // the counters of the two rings
	inAt       = outAt + 512
	optionsAt  = 4096
	ringsAt    = 1 << 20
	maxOptions = ringsAt - optionsAt
	ringSize   = 1 << 20 // small, since both processes pay for each page that they touch

	// Size is the size of the file behind a segment.
	Size = ringsAt + 2*ringSize
)

// Segment is one process's mapping of the channel.
type Segment struct {
	*Header
	Out, In Ring // from the kernel, and to it
	base    uintptr
}

// Each ring is mapped twice in a row, so that no event wraps around.
const mappedSize = ringsAt + 4*ringSize

// Map maps a file of Size bytes. The descriptor can be closed afterwards.
func Map(fd int) (*Segment, error) {
	reserved := sys.Call6(sys.Mmap, 0, mappedSize, 0, sys.MapPrivate|sys.MapAnonymous, ^uintptr(0), 0)
	if errno := reserved.Errno(); errno != 0 {
		return nil, errno
	}
	s := &Segment{base: uintptr(reserved)}
	for _, part := range [...]struct{ at, size, offset uintptr }{
		{0, ringsAt + ringSize, 0},
		{ringsAt + ringSize, 2 * ringSize, ringsAt},
		{ringsAt + 3*ringSize, ringSize, ringsAt + ringSize},
	} {
		mapped := sys.Call6(sys.Mmap, s.base+part.at, part.size, sys.ProtReadWrite, sys.MapShared|sys.MapFixed, uintptr(fd), part.offset)
		if errno := mapped.Errno(); errno != 0 {
			s.Unmap()
			return nil, errno
		}
	}
	s.Header = (*Header)(s.at(0))
	s.Out = Ring{counters: (*counters)(s.at(outAt)), data: sys.Memory(s.base+ringsAt, 2*ringSize)}
	s.In = Ring{counters: (*counters)(s.at(inAt)), data: sys.Memory(s.base+ringsAt+2*ringSize, 2*ringSize)}
	return s, nil
}

func (s *Segment) at(offset uintptr) unsafe.Pointer {
	return unsafe.Pointer(&sys.Memory(s.base+offset, 1)[0])
}

// Unmap ends this process's use of the segment.
func (s *Segment) Unmap() { sys.Call(sys.Munmap, s.base, mappedSize, 0) }

// SetOption adds a setting, in which there may be no NUL. It returns false if
// there is no room.
func (s *Segment) SetOption(name, value string) bool {
	entry := name + "\x00" + value + "\x00"
	if s.OptionsSize+uint64(len(entry)) > maxOptions {
		return false
	}
	s.OptionsSize += uint64(copy(sys.Memory(s.base+optionsAt, maxOptions)[s.OptionsSize:], entry))
	return true
}

// Option returns a setting, or "".
func (s *Segment) Option(name string) string {
	rest := sys.Memory(s.base+optionsAt, int(min(s.OptionsSize, maxOptions)))
	field := func() []byte {
		end := 0
		for end < len(rest) && rest[end] != 0 {
			end++
		}
		f := rest[:end]
		rest = rest[min(end+1, len(rest)):]
		return f
	}
	for len(rest) > 0 {
		if key, value := field(), field(); string(key) == name {
			return string(value)
		}
	}
	return ""
}

// Flag reports whether a flag is set.
func (s *Segment) Flag(name string) bool { return s.Option(name) == "1" }

// Number returns a decimal setting, or 0.
func (s *Segment) Number(name string) (n uint64) {
	for _, digit := range []byte(s.Option(name)) {
		n = 10*n + uint64(digit-'0')
	}
	return n
}
