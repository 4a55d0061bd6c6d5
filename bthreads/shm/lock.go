package shm

import (
	"math/bits"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/sys"
)

// The states of the segment's lock, after Drepper's "Futexes Are Tricky".
const (
	unlocked = iota
	locked
	contended
)

const futexWait, futexWake = 0, 1

// lockPatience is how long a process waits for the lock before it looks whether
// the holder may have died.
var lockPatience = sys.Span(20_000_000)

// lock takes the segment's lock, and holds off preemption until unlock. It ends
// the kernel's run if the group has failed, and so the lock is never repaired.
func (p *Process) lock() {
	p.core.Current().Critical++
	if !p.mutex.CompareAndSwap(unlocked, locked) {
		p.contend()
	}
	if p.state.Load() > underWay {
		p.mutex.Store(unlocked)
		p.abandon()
	}
}

func (p *Process) contend() {
	const spins = 4000 // a few microseconds, which outlasts a holder that is running
	for range spins {
		if p.mutex.Load() == unlocked && p.mutex.CompareAndSwap(unlocked, locked) {
			return
		}
	}
	for p.mutex.Swap(contended) != unlocked {
		woken := sys.Call6(sys.Futex, sys.Address(&p.mutex), futexWait, contended, sys.Address(&lockPatience), 0, 0)
		if woken.Errno() == sys.Errno(unix.ETIMEDOUT) {
			p.noticeDeaths()
		}
		if p.state.Load() > underWay {
			p.abandon()
		}
	}
}

// unlock also wakes the processes that have something to do now.
func (p *Process) unlock() {
	roused := p.rouse()
	if p.mutex.Swap(unlocked) == contended {
		sys.Call(sys.Futex, sys.Address(&p.mutex), futexWake, 1)
	}
	if roused.has(p.number) {
		p.idle.Open()
	}
	p.ring(roused &^ only(p.number))
	p.core.Current().Critical--
}

// set has a bit for each process.
type set uint64

func only(process int) set { return 1 << process }

func (s set) has(process int) bool { return s&only(process) != 0 }

func (s set) all(yield func(process int) bool) {
	for ; s != 0 && yield(bits.TrailingZeros64(uint64(s))); s &= s - 1 {
	}
}

func (h *header) everyone() set { return only(h.count) - 1 }
