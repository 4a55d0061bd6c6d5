package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/sys"
	"github.com/btdbg/btdbg/internal/systable"
	"github.com/btdbg/btdbg/reactor"
)

// relays bring what child processes write to standard output and error into the
// log, since a replay has no children to write it again. A child is given a pipe
// of btdbg's in place of the real thing.
type relays struct {
	relayOf  [3]*relay // by console
	relaying bool
}

// relay has its descriptors only when recording.
type relay struct {
	pipe                string // its path
	readEnd, writeEnd   int
	console, consoleEnd int // 1 or 2, and a copy of that
}

// Inherited returns the descriptor to give a child in place of fd.
func (h hooks) Inherited(fd int) int {
	d := h.descriptor(fd)
	if d.inherited = true; d.console == 0 {
		return fd
	}
	if r := h.relayFor(d.console, fd); r != nil {
		return r.writeEnd
	}
	h.Kernel.Warn("a child process shares standard output or error, and a replay will not show what it writes there")
	return fd
}

// relayFor returns nil if btdbg offers no pipe, as for a terminal.
func (p *Process) relayFor(console, fd int) *relay {
	if p.relayOf[console] != nil {
		return p.relayOf[console]
	}
	k := p.Kernel
	r := &relay{console: console, pipe: p.segment.Option(control.OptionRelay + sys.Itoa(int64(console)))}
	// Where both consoles are one file, one pipe keeps the order of their lines.
	if other := p.relayOf[3-console]; other != nil && k.InputFlag(event.TopicProcess, other.pipe == r.pipe) {
		p.relayOf[console] = other
		return other
	}
	if !k.InputFlag(event.TopicProcess, !k.Replaying() && r.open(fd)) {
		return nil
	}
	var watch *reactor.Watch
	watch, err := k.Reactor.Watch(r.readEnd, func(reactor.Readiness) {
		p.passChildOutput()
		watch.Want(reactor.Readable)
	})
	if err != nil {
		k.Fail("cannot watch a child's output: " + err.Error())
	}
	watch.Want(reactor.Readable)
	p.relayOf[console], p.relaying = r, true
	return r
}

func (r *relay) open(console int) bool {
	const readOnly, writeOnly = 0, 1
	path := append([]byte(r.pipe), 0)
	open := func(flags uintptr) int {
		return int(sys.Call2P(sys.Openat, 0, unsafe.Pointer(&path[0]), flags|sys.CloseOnExec, 0, 0))
	}
	if r.readEnd = open(readOnly | sys.NonBlocking); r.readEnd < 0 {
		return false
	}
	r.writeEnd, r.consoleEnd = open(writeOnly), int(sys.Call(sys.Fcntl, uintptr(console), systable.FcntlDupCloexec, 0))
	return r.writeEnd >= 0 && r.consoleEnd >= 0
}

// passChildOutput passes on what children have written so far. It comes before
// whatever the program may have waited for them to do, which keeps the order.
func (p *Process) passChildOutput() {
	if !p.relaying {
		return
	}
	k := p.Kernel
	for k.Replaying() && k.Peek(event.Input) && event.Topic(k.Head().A) == event.TopicChildOutput {
		console := int(k.Head().B)
		if console != 0 {
			p.echo(console, k.Head().Data)
		}
		if k.Expect(event.Input, int64(event.TopicChildOutput)); console == 0 {
			p.dieOfBrokenPipe()
		}
	}
	for console, r := range p.relayOf {
		if r != nil && r.console == console && !k.Replaying() {
			p.drain(r)
		}
	}
}

// relayed is as large as a pipe usually is.
var relayed [64 << 10]byte

// drain stops after the most that a pipe can hold, since a child may never stop.
func (p *Process) drain(r *relay) {
	const largestPipe = 1 << 20
	for range largestPipe / len(relayed) {
		n := sys.Call(sys.Read, uintptr(r.readEnd), sys.Address(&relayed), uintptr(len(relayed)))
		if n <= 0 {
			return
		}
		if writeAll(r.consoleEnd, relayed[:n]).Errno() == sys.EPIPE {
			p.Kernel.Log(event.Input, int64(event.TopicChildOutput), 0, nil)
			p.dieOfBrokenPipe()
		}
		if p.Kernel.Log(event.Input, int64(event.TopicChildOutput), int64(r.console), relayed[:n]); int(n) < len(relayed) {
			return
		}
	}
}

// dieOfBrokenPipe ends the run as if the program had made the write itself.
func (p *Process) dieOfBrokenPipe() {
	const brokenPipe = 13 // SIGPIPE
	p.relaying = false
	p.dieOf(brokenPipe)
}
