package reactor

import (
	"math/bits"
	"unsafe"

	"github.com/btdbg/btdbg/internal/sys"
)

// Completion is the end of some work that goes on outside the loop.
type Completion struct {
	reactor *Reactor
	id      int
}

// Expect registers a handler that runs once, with the value that is posted to
// the returned completion.
func (r *Reactor) Expect(handler func(value int64)) (Completion, error) {
	if err := r.open(); err != nil {
		return Completion{}, err
	}
	return Completion{r, r.sources.Add(&source{complete: handler})}, nil
}

// Post reports the completion, from any goroutine. It waits if thousands of
// events have been posted and not polled.
func (c Completion) Post(value int64) {
	for c.reactor.send(Event{c.id, value}) == sys.EAGAIN {
		sys.Blocking(sys.Poll, 0, 0, 1, 0, 0, 0)
	}
}

// Cancel removes the handler. A later Post is harmless.
func (c Completion) Cancel() { c.reactor.sources.Delete(c.id) }

// OnSignal sets the handler for raised signals.
func (r *Reactor) OnSignal(handler func(signal int)) error {
	r.onSignal = handler
	return r.open()
}

// Raise reports a signal from 1 to 64, once [Reactor.OnSignal] has been called.
// It is safe in a signal handler. As in Linux, a signal that is raised again
// before it has been polled is delivered once.
func (r *Reactor) Raise(signal int) {
	sys.Or(&r.signals, 1<<(signal-1))
	// A full mailbox wakes the loop just as well.
	_ = r.send(Event{Source: signalSource})
}

// send relies on pipe(7): a write this small is atomic.
func (r *Reactor) send(e Event) sys.Errno {
	if r.offline {
		return 0
	}
	sent := sys.Call2P(sys.Write, uintptr(r.mailbox[1]), unsafe.Pointer(&e), unsafe.Sizeof(e), 0, 0)
	sys.Store(&r.mail, 1)
	return sent.Errno()
}

func (r *Reactor) readMailbox() {
	sys.Swap(&r.mail, 0)
	var posted [32]Event
	for full := true; full; {
		n := sys.Call2P(sys.Read, uintptr(r.mailbox[0]), unsafe.Pointer(&posted), unsafe.Sizeof(posted), 0, 0)
		for _, e := range posted[:uintptr(max(n, 0))/unsafe.Sizeof(posted[0])] {
			if e.Source != signalSource {
				r.events = append(r.events, e)
			}
		}
		full = uintptr(n) == unsafe.Sizeof(posted)
	}
	for raised := sys.Swap(&r.signals, 0); raised != 0; raised &= raised - 1 {
		r.events = append(r.events, Event{signalSource, int64(bits.TrailingZeros64(raised)) + 1})
	}
}
