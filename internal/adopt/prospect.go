package adopt

import (
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/sys"
)

// Prospect decides whether threads that all wait may yet be woken. In doubt it
// says that they may, since a false deadlock is worse than a hang.
func (c carrier) Prospect() kernel.Prospect {
	if c.detached > 0 || c.hasForeignThreads() || c.AwaitsOutside != nil && c.AwaitsOutside() {
		return kernel.Outside
	}
	// What merely listens is waiting for the world only if the world can be
	// expected to call.
	open := !c.Kernel.Virtual() || hasChild(anyChild, 0)
	if open && c.runtime.SignalsWanted() {
		return kernel.Outside
	}
	prospect := kernel.Nothing
	if c.runtime.Collecting() || c.childMayHaveSignalled() {
		prospect = kernel.Soon
	}
	var local map[connection]*polled
	for d := range c.polled.All {
		if d.read.waiter == nil && d.write.waiter == nil {
			continue
		}
		switch c.classify(d).kind {
		case listening:
			if open {
				return kernel.Outside
			}
		case paired:
			if c.descriptor(d.fd).peer < 0 || c.descriptor(c.descriptor(d.fd).peer).inherited {
				return kernel.Outside
			}
		case unixInside:
		case tcp:
			if local == nil {
				local = c.connections()
			}
			peer := local[connection{d.ends.peer, d.ends.own}]
			switch {
			case peer != nil && inFlight(d, peer):
				prospect = kernel.Soon
			case peer == nil && local[connection{own: address{port: d.ends.peer.port}}] == nil:
				return kernel.Outside
			case peer == nil && !isLoopback(d.ends.peer):
				return kernel.Outside
			}
		default:
			return kernel.Outside
		}
	}
	return prospect
}

const anyChild = 0 // P_ALL

// hasChild takes the first two arguments of waitid.
func hasChild(by, id int) bool {
	const exited, noHang, noReap = 4, 1, 0x1000000
	return sys.Call6(sys.Waitid, uintptr(by), uintptr(id), 0, exited|noHang|noReap, 0, 0).Errno() == 0
}

// hasForeignThreads reports whether C code has threads, which could call back.
// The folder of a process's threads has a link for each, and two more.
func (p *Process) hasForeignThreads() bool {
	ours := p.runtime.Threads()
	if ours == 0 {
		return false
	}
	stat, ok := statPath([]byte("/proc/self/task"))
	return !ok || int(stat.links)-2 > ours
}

// connections indexes this process's TCP sockets by their two addresses, and
// its listeners by port.
func (p *Process) connections() map[connection]*polled {
	index := map[connection]*polled{}
	for d := range p.polled.All {
		switch e := p.classify(d); {
		case e.kind == tcp:
			index[e.connection] = d
		case e.kind == listening && e.stream:
			index[connection{own: address{port: e.own.port}}] = d
		}
	}
	return index
}

// inFlight reports whether Linux is still moving data between two sockets of
// this process in a way that will wake a thread that waits on d.
func inFlight(d, peer *polled) bool {
	if d.read.waiter != nil {
		ours, theirs := tcpInfoOf(d.fd), tcpInfoOf(peer.fd)
		if theirs.notSent > 0 || theirs.sent-theirs.resent > ours.received {
			return true
		}
	}
	if d.write.waiter != nil {
		const unreadBytes = 0x541b // FIONREAD
		question.size = 0
		sys.Call(sys.Ioctl, uintptr(peer.fd), unreadBytes, sys.Address(&question.size))
		return question.size == 0
	}
	return false
}
