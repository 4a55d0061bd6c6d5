package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/sys"
	"github.com/btdbg/btdbg/internal/systable"
)

// descriptors is what is known of the program's descriptors. Except where a
// field says otherwise it follows from the log, so a replay knows the same.
type descriptors struct {
	known    []descriptor
	era      uint32 // changes when any descriptor may have become blocking
	detached int    // threads that are blocked in Linux
}

type descriptor struct {
	console   int  // 1 or 2 if this is btdbg's standard output or error, or a copy
	paired    bool // this process made it, with another
	peer      int  // that other, or -1 once it is closed
	inherited bool // a child process has a copy

	// Only when recording: whether calls on it may block, as of which era.
	mayBlock bool
	era      uint32
}

func newDescriptors() descriptors {
	return descriptors{known: []descriptor{1: {console: 1}, 2: {console: 2}}, era: 1}
}

// maxDescriptor keeps a wild number from growing the table.
const maxDescriptor = 1 << 24

// descriptor returns an entry that is valid until the next call.
func (d *descriptors) descriptor(fd int) *descriptor {
	if fd < 0 || fd >= maxDescriptor {
		return new(descriptor)
	}
	for fd >= len(d.known) {
		d.known = append(d.known, descriptor{})
	}
	return &d.known[fd]
}

// track follows a successful call's effect on descriptors.
func (p *Process) track(r *systable.Request, result int) {
	p.aligned = false
	switch r.Number {
	case systable.Close:
		if p.forget(r.Int(0)); p.Kernel.Replaying() {
			p.closedByGo(r.Int(0))
		}
	case systable.Dup, systable.Dup2, systable.Dup3:
		p.duplicate(r.Int(0), result)
	case systable.Fcntl:
		switch r.Words[1] {
		case systable.FcntlDup, systable.FcntlDupCloexec:
			p.duplicate(r.Int(0), result)
		case systable.FcntlSetFlags:
			p.descriptor(r.Int(0)).era = 0
			if r.Words[2]&sys.NonBlocking == 0 {
				p.era++
			}
		}
	case systable.Ioctl:
		if r.Words[1] == systable.IoctlNonBlocking {
			p.era++
		}
	case systable.Pipe, systable.Pipe2:
		p.pair((*[2]int32)(r.Pointer(0)))
	case systable.Socketpair:
		p.pair((*[2]int32)(r.Pointer(3)))
	case systable.Open:
		p.opened(r.Path(0), result)
	case systable.Openat:
		p.opened(r.Path(1), result)
	}
}

func (p *Process) forget(fd int) {
	old := *p.descriptor(fd)
	*p.descriptor(fd) = descriptor{}
	if old.paired && old.peer >= 0 {
		p.descriptor(old.peer).peer = -1
	}
}

func (p *Process) duplicate(from, to int) {
	if from != to {
		console := p.descriptor(from).console
		p.forget(to)
		p.descriptor(to).console = console
	}
}

func (p *Process) pair(fds *[2]int32) {
	a, b := int(fds[0]), int(fds[1])
	*p.descriptor(a) = descriptor{paired: true, peer: b}
	*p.descriptor(b) = descriptor{paired: true, peer: a}
}

func (p *Process) opened(path []byte, fd int) {
	switch string(path) {
	case "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1":
		p.duplicate(1, fd)
	case "/dev/stderr", "/dev/fd/2", "/proc/self/fd/2":
		p.duplicate(2, fd)
	}
}

// mayBlock reports whether a read or write on fd can wait without end.
func (p *Process) mayBlock(fd int) bool {
	d := p.descriptor(fd)
	if d.era != p.era {
		flags := sys.Call(sys.Fcntl, uintptr(fd), systable.FcntlGetFlags, 0)
		d.mayBlock = flags >= 0 && flags&sys.NonBlocking == 0
		if d.mayBlock {
			stat, _ := statDescriptor(fd)
			d.mayBlock = stat.kind() != kindFile && stat.kind() != kindFolder
		}
		if flags >= 0 {
			d.era = p.era
		}
	}
	return d.mayBlock
}

// fileStat is the start of Linux's struct stat.
type fileStat struct {
	device, inode, links uint64
	mode                 uint32
	_                    [20]byte
	size                 int64
}

const (
	kindPipe   = 0o010000
	kindFolder = 0o040000
	kindFile   = 0o100000
)

func (s fileStat) kind() uint32 { return s.mode & 0o170000 }

func statDescriptor(fd int) (fileStat, bool) {
	return statAnswer(sys.Call(sys.Fstat, uintptr(fd), sys.Address(&question.answer), 0))
}

func statPath(path []byte) (fileStat, bool) { return statAt(workingDirectory, path) }

const workingDirectory = -100 // AT_FDCWD

func statAt(folder int, path []byte) (fileStat, bool) {
	var buffer [256]byte
	name := append(append(buffer[:0], path...), 0)
	return statAnswer(sys.Call2P(sys.Fstatat, uintptr(folder), unsafe.Pointer(&name[0]), sys.Address(&question.answer), 0, 0))
}

func statAnswer(result sys.Result) (fileStat, bool) {
	if result < 0 {
		return fileStat{}, false
	}
	return *(*fileStat)(unsafe.Pointer(&question.answer)), true
}
