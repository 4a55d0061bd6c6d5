package adopt

import (
	"math/bits"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hook"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/sys"
)

// signals feeds the one goroutine through which package os/signal receives.
type signals struct {
	pending  uint64         // bit n-1 is signal n
	receiver *kernel.Thread // while it waits
}

func (h hooks) Raise(signal int) {
	_, now := h.runtime.Clock()
	sys.Store(&h.segment.Received[signal], uint64(now))
	// A collection must not change what a seed does in virtual time.
	if signal != hook.SignalCollection || !h.Kernel.Virtual() {
		h.Kernel.Reactor.Raise(signal)
	}
}

func (p *Process) onSignal(signal int) {
	switch wanted, fatal := p.runtime.SignalAction(signal); {
	case signal == hook.SignalCollection:
		p.runtime.ClearPools()
	case signal == hook.SignalStranger:
		p.runtime.AdmitStrangers()
	case wanted:
		p.pending |= 1 << (signal - 1)
		if t := p.receiver; t != nil {
			p.receiver = nil
			p.Kernel.Wake(t)
		}
	case fatal:
		p.finish(event.Outcome{Ending: event.Signalled, Signal: signal, Status: 128 + signal})
		carrier{p}.Abort()
	}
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
