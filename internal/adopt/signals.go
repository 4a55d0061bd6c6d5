package adopt

import (
	"math/bits"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hook"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/sys"
	"github.com/btdbg/btdbg/internal/systable"
)

// signals feeds the one goroutine through which package os/signal receives.
type signals struct {
	pending  uint64         // bit n-1 is signal n
	receiver *kernel.Thread // while it waits
	reapedAt int64          // when a child was last waited for, on the real clock
}

// signalDelay is how long Linux and the runtime may take to hand over a signal
// that has been sent.
const signalDelay = 200_000_000

// signalToSelf returns the signal, if any, that a call would make this process
// act on, and when that signal last came.
func (p *Process) signalToSelf(r *systable.Request) (signal int, last uint64) {
	switch r.Number {
	case systable.Kill, systable.Tgkill:
		if signal = r.Int(1); r.Number == systable.Tgkill {
			signal = r.Int(2)
		}
	case systable.PidfdSendSignal:
		signal = r.Int(1)
	}
	if signal == 0 || p.Kernel.Replaying() {
		return 0, 0
	}
	target := r.Int(0)
	if r.Number == systable.PidfdSendSignal {
		// Only for a child does waitid take the descriptor.
		const byDescriptor = 3
		if !hasChild(byDescriptor, target) {
			target = 0
		}
	}
	self := target == 0 || target == int(sys.Call(sys.Getpid, 0, 0, 0)) || target == -int(sys.Call(sys.Getpgrp, 0, 0, 0))
	if wanted, fatal := p.runtime.SignalAction(signal); !self || !wanted && !fatal {
		return 0, 0
	}
	return signal, sys.Load(&p.segment.Received[signal])
}

// awaitSignal has a signal that the process sent itself arrive at the next point,
// though another of its OS threads may be the one to take it.
func (p *Process) awaitSignal(signal int, last uint64) {
	_, start := p.runtime.Clock()
	for now := start; sys.Load(&p.segment.Received[signal]) == last && now-start < signalDelay; _, now = p.runtime.Clock() {
		sys.Call(sys.SchedYield, 0, 0, 0)
	}
	p.Kernel.PollSoon()
}

// childMayHaveSignalled covers the last words of a child that has been reaped.
func (p *Process) childMayHaveSignalled() bool {
	_, now := p.runtime.Clock()
	return now-p.reapedAt < signalDelay && p.runtime.SignalsWanted()
}

func (h hooks) Raise(signal int) {
	_, now := h.runtime.Clock()
	// A collection must not change what a seed does in virtual time.
	if signal != hook.SignalCollection || !h.Kernel.Virtual() {
		h.Kernel.Reactor.Raise(signal)
	}
	sys.Store(&h.segment.Received[signal], uint64(now))
}

func (p *Process) onSignal(signal int) {
	switch wanted, fatal := p.runtime.SignalAction(signal); {
	case signal == hook.SignalCollection:
		p.runtime.ClearPools()
	case signal == hook.SignalStranger:
		p.runtime.AdmitStrangers()
	case wanted:
		p.agent.signalled(signal)
		p.pending |= 1 << (signal - 1)
		if t := p.receiver; t != nil {
			p.receiver = nil
			p.Kernel.Wake(t)
		}
	case fatal:
		p.agent.signalled(signal)
		p.dieOf(signal)
	}
}

func (p *Process) dieOf(signal int) {
	p.finish(event.Outcome{Ending: event.Signalled, Signal: signal, Status: 128 + signal})
	carrier{p}.Abort()
}

func (h hooks) ReceiveSignal() int {
	for h.pending == 0 {
		h.receiver = h.Kernel.Current()
		h.Kernel.Block(event.WaitWork, 0)
	}
	signal := bits.TrailingZeros64(h.pending) + 1
	h.pending &= h.pending - 1
	return signal
}

// DrainSignals returns once the receiver has passed on every signal so far.
func (h hooks) DrainSignals() {
	h.Kernel.PollSoon()
	for h.Kernel.Yield(); h.receiver == nil; {
		h.Kernel.Yield()
	}
}
