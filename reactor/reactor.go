// Package reactor is the one door through which the outside world reaches a
// kernel's threads: readiness of descriptors, timers, signals and completions
// of blocking calls, all as handlers on one loop.
//
// Noticing an event is separate from acting on it. [Reactor.Poll] returns what
// has happened and runs nothing; [Reactor.Dispatch] runs one event's handler.
// A recording logs the events between the two steps. A replay uses an
// [Offline] reactor, which touches no descriptor, and dispatches the log.
//
// Times are nanoseconds on a clock that the caller keeps. Only
// [Completion.Post] and [Reactor.Raise] may be called from another goroutine
// than the loop's.
package reactor

import (
	"github.com/btdbg/btdbg/internal/sparse"
	"github.com/btdbg/btdbg/internal/sys"
)

// Event is something that happened to one source. Sources are numbered in
// order of registration, so the same calls give the same numbers in every run.
type Event struct {
	Source int
	Value  int64
}

// Reactor holds the handlers of one loop.
type Reactor struct {
	sources  sparse.Table[source]
	timers   timerHeap
	onSignal func(signal int)

	offline bool
	epoll   int    // -1 until first needed
	mailbox [2]int // a pipe that carries posted events into epoll
	wanting int    // watches with an interest
	noticed []*Watch
	events  []Event

	mail    uint64 // atomic: nonzero if the mailbox may hold something
	signals uint64 // atomic: bit n-1 is signal n, raised and not yet polled

	// Linux reads and writes these by address, so they cannot be on a stack.
	batch   []epollEvent
	change  epollEvent
	timeout sys.Timespec
	self    sys.PollFD
}

// source is a watch, or else a completion.
type source struct {
	watch    *Watch
	complete func(value int64)
}

// signalSource is the source of every signal, and of nothing else.
const signalSource = 0

// New returns a reactor on the real world. It opens its own descriptors when it
// first needs them.
func New() *Reactor { return &Reactor{epoll: -1} }

// Offline returns a reactor that makes no system call and polls no event.
func Offline() *Reactor { return &Reactor{epoll: -1, offline: true} }

// Close releases the reactor's own descriptors. Nothing may be posted or raised
// during or after it.
func (r *Reactor) Close() {
	if r.epoll >= 0 {
		closeAll(r.epoll, r.mailbox[0], r.mailbox[1])
	}
	r.epoll, r.offline = -1, true
}

// Idle reports whether a Poll now is sure to return nothing. It makes no system
// call.
func (r *Reactor) Idle() bool { return r.wanting == 0 && sys.Load(&r.mail) == 0 }

// Poll returns the events that have happened. If there are none it waits for
// one, for at most timeout nanoseconds, or without limit if timeout is
// negative. It may return early with none. The next Poll reuses the result.
func (r *Reactor) Poll(timeout int64) []Event {
	r.events = r.events[:0]
	if r.offline {
		return nil
	}
	if len(r.noticed) > 0 {
		timeout = 0
	}
	mail := sys.Load(&r.mail) != 0
	for _, happened := range r.wait(timeout) {
		if happened.source == mailboxID {
			mail = true
		} else if s := r.sources.Get(happened.source.id()); s != nil {
			s.watch.notice(happened.readiness())
		}
	}
	if mail {
		r.readMailbox()
	}
	r.collectNoticed()
	return r.events
}

// Dispatch runs the handler for e. It returns false if there is none, as when
// an earlier handler closed the watch.
func (r *Reactor) Dispatch(e Event) bool {
	if e.Source == signalSource {
		if r.onSignal != nil {
			r.onSignal(int(e.Value))
		}
		return r.onSignal != nil
	}
	s := r.sources.Get(e.Source)
	switch {
	case s == nil:
		return false
	case s.watch != nil:
		s.watch.deliver(Readiness(e.Value))
	default:
		r.sources.Delete(e.Source)
		s.complete(e.Value)
	}
	return true
}

// Has reports whether Dispatch would find a handler for e.
func (r *Reactor) Has(e Event) bool {
	return e.Source == signalSource && r.onSignal != nil || r.sources.Get(e.Source) != nil
}
