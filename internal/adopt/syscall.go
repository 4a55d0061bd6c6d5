package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/sys"
	"github.com/btdbg/btdbg/internal/systable"
)

// Syscall makes, logs or replays one of the program's system calls. The request
// and its buffers may be on the stack, so no pointer to them is stored.
func (h hooks) Syscall(request unsafe.Pointer) int64 {
	r := (*systable.Request)(request)
	c := h.lookup(r)
	switch {
	case c.Treatment == systable.Refused:
		return int64(sys.Failure(sys.ENOSYS))
	case c.Treatment == systable.Repeated:
		if r.Number == systable.Munmap {
			h.checkUnmapped(r.Words[0], r.Words[1])
		}
		result := h.perform(r)
		h.trackMappings(r, result)
		return int64(result)
	case r.Number == systable.ExitGroup:
		h.Finish(r.Int(0))
		carrier(h).Abort()
	case r.Number == systable.Mmap:
		return int64(h.mmap(c, r))
	}
	if transfer, ok := h.consoleTransfer(r); ok {
		h.passChildOutput()
		return int64(h.copyToConsole(r, transfer))
	}
	return int64(h.logged(c, r))
}

// unlisted stands for every call that the table lacks.
var unlisted systable.Call

// lookup returns a call's entry, and warns of whatever a replay will get wrong.
func (p *Process) lookup(r *systable.Request) *systable.Call {
	c := systable.Lookup(r.Number)
	switch {
	case c == nil:
		p.Kernel.Warn(systable.Name(r.Number) + " is unknown to btdbg: a replay repeats its result, but not any memory that it fills")
		return &unlisted
	case c.Treatment == systable.Refused:
		p.Kernel.Warn("the system call " + c.Name + " is refused with ENOSYS: " + c.Why)
	case c.Treatment == systable.Inexact:
		p.Kernel.Warn("the system call " + c.Name + " cannot be replayed exactly: " + c.Why)
	}
	if request, unknown := systable.UnknownRequest(r); unknown {
		p.Kernel.Warn(c.Name + " request " + sys.Itoa(int64(request)) + " is unknown to btdbg: a replay repeats its result, but not any memory that it fills")
	}
	return c
}

func (p *Process) logged(c *systable.Call, r *systable.Request) sys.Result {
	k, room := p.Kernel, c.Measure(r)
	signal, before := p.signalToSelf(r)
	if p.relaying && c.Writes() && p.descriptor(r.Int(0)).console != 0 {
		p.passChildOutput()
	}
	var result sys.Result
	switch {
	case k.Replaying():
		if k.Peek(event.Detach) {
			p.detach(r)
		}
	case p.wouldBlock(c, r):
		result = p.detach(r)
	default:
		result = p.perform(r)
	}
	result = p.logCall(c, r, result)
	if !c.Filled(r, room, result, p.fill) {
		k.Diverge(event.Event{Kind: event.Bytes, A: int64(result)})
	}
	if c.Writes() && result > 0 {
		result = p.checkWritten(c, r, result)
	}
	if result >= 0 {
		p.track(r, int(result))
		p.refreshMappings(c, r, result)
	}
	if signal != 0 && result == 0 {
		p.awaitSignal(signal, before)
	}
	if r.Number == systable.Wait4 || r.Number == systable.Waitid {
		_, p.reapedAt = p.runtime.Clock()
		p.passChildOutput()
	}
	return result
}

// logCall logs a call's result. A replay checks the call, and returns the
// logged result.
func (p *Process) logCall(c *systable.Call, r *systable.Request, result sys.Result) sys.Result {
	k := p.Kernel
	p.agent.prepareCall(c, r)
	if k.Replaying() && k.Peek(event.Call) {
		result = sys.Result(k.Head().B)
	}
	p.scratch = c.AppendDigest(p.scratch[:0], r)
	k.Check(event.Call, int64(r.Number), int64(result), p.scratch)
	return result
}

func (p *Process) perform(r *systable.Request) sys.Result {
	return sys.Result(p.runtime.Perform(conceal(r), false))
}

// detach lets the other threads run while this one blocks in Linux. Its return
// is an event like any other.
func (p *Process) detach(r *systable.Request) (result sys.Result) {
	k, t := p.Kernel, p.Kernel.Current()
	k.Check(event.Detach, int64(r.Number), 0, nil)
	// Expect cannot fail: Begin has opened the reactor.
	done, _ := k.Reactor.Expect(func(int64) {
		p.detached--
		k.Wake(t)
	})
	p.detached++
	if k.Replaying() {
		k.Block(event.WaitCall, 0)
		return 0
	}
	p.runtime.Lend(p.goroutine(k.Park(event.WaitCall, 0)))
	result = sys.Result(p.runtime.Perform(conceal(r), true))
	done.Post(0)
	p.runtime.Rejoin()
	return result
}

// pipeBuffer is PIPE_BUF: a write this long to a writable pipe does not block.
const pipeBuffer = 4096

func (p *Process) wouldBlock(c *systable.Call, r *systable.Request) (blocks bool) {
	switch c.Blocks {
	case systable.OnInput:
		return p.mayBlock(r.Int(0)) && !isReady(r.Int(0), sys.PollIn)
	case systable.OnOutput:
		if !p.mayBlock(r.Int(0)) {
			return false
		}
		size := 0
		c.Written(r, pipeBuffer+1, func(b []byte) { size += len(b) })
		return size > pipeBuffer || !isReady(r.Int(0), sys.PollOut)
	case systable.OnEither:
		c.Descriptors(r, func(fd int) { blocks = blocks || p.mayBlock(fd) })
	case systable.Possibly:
		switch r.Number {
		case systable.Open:
			return opensPipe(workingDirectory, r.Path(0))
		case systable.Openat:
			return opensPipe(r.Int(0), r.Path(1))
		}
		return systable.MayWait(r)
	}
	return blocks
}

// opensPipe reports whether the path is a FIFO, whose opening waits for the
// other end.
func opensPipe(folder int, path []byte) bool {
	stat, _ := statAt(folder, path)
	return stat.kind() == kindPipe
}

func isReady(fd int, events int16) bool {
	asked := (*sys.PollFD)(unsafe.Pointer(&question.answer))
	*asked = sys.PollFD{FD: int32(fd), Events: events}
	return sys.Call(sys.Poll, sys.Address(asked), 1, 0) > 0
}

// conceal hides a request from escape analysis, which cannot see that the
// runtime does not keep it.
//
//go:nosplit
//go:nocheckptr
func conceal(r *systable.Request) unsafe.Pointer {
	address := uintptr(unsafe.Pointer(r))
	return *(*unsafe.Pointer)(unsafe.Pointer(&address))
}
