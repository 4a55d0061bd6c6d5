package bthreads

import (
	"fmt"
	"math"
	"slices"
	"syscall"
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/wrapio"
	"github.com/btdbg/btdbg/reactor"
)

// Handler is a function of the user's on the kernel's reactor. What it waits for
// is recorded like any other event.
//
// Handlers run one at a time, in order of their events, on a daemon thread of
// the highest priority, and in a critical section. So one may make any call of
// the library, but holds up the other handlers if it blocks. Handlers do not
// keep a run going.
type Handler struct {
	k            *Kernel
	f            func()
	due, stopped bool

	timer        reactor.Timer
	signal       syscall.Signal
	fd           int
	direction    reactor.Readiness
	descriptor   *wrapio.Descriptor // if the run owns it
	subscription *wrapio.Subscription
}

// handlerState is the thread that runs handlers, and its work.
type handlerState struct {
	started bool
	due     []*Handler
	idle    object
	timers  []*Handler // to stop when the run ends, with some that have stopped
}

func (k *Kernel) newHandler(f func()) *Handler {
	t := k.enter(sched.OpOther)
	if f == nil {
		panic(invalid("a handler needs a function"))
	}
	if !k.handlers.started {
		k.handlers.started = true
		k.atEnd = append(k.atEnd, k.stopTimers)
		k.startHandlers(t)
	}
	return &Handler{k: k, f: f}
}

// stopTimers matters where the reactor outlives the run.
func (k *Kernel) stopTimers() {
	for _, h := range k.handlers.timers {
		k.core.Reactor.StopTimer(&h.timer)
	}
}

func (k *Kernel) startHandlers(parent *Thread) {
	k.launch(&Thread{
		body: procedure(k.runHandlers), priority: math.MaxInt, mask: AllSignals,
		flags: service | daemon | detached | cancelDisabled,
	}, parent, "handlers")
}

func (k *Kernel) runHandlers() {
	t, state := k.Self(), &k.handlers
	// A handler that exits takes this thread with it.
	defer func() {
		if !k.over {
			k.startHandlers(t)
		}
	}()
	for {
		for len(state.due) == 0 {
			_ = t.wait(&state.idle, event.WaitWork, Forever) // only a grant ends it
		}
		h := state.due[0]
		if state.due, h.due = state.due[1:], false; h.active() {
			t.critically(h.run)
		}
	}
}

func (h *Handler) run() {
	if h.direction == 0 && h.signal == 0 {
		h.stopped = true
	}
	if h.f(); h.direction != 0 && h.active() {
		h.stopped = h.subscribe() != nil
	}
}

func (h *Handler) fire() {
	if !h.due && !h.k.over {
		h.due = true
		h.k.handlers.due = append(h.k.handlers.due, h)
		h.k.handlers.idle.grant()
	}
}

// OnTimer calls f once, after d.
func (k *Kernel) OnTimer(d time.Duration, f func()) *Handler {
	h := k.newHandler(f)
	h.timer.Fire = h.fire
	k.handlers.timers = appendPruning(k.handlers.timers, h, func(h *Handler) bool { return h.stopped })
	k.setTimer(&h.timer, max(d, 0))
	return h
}

// OnReadable calls f whenever fd can be read without blocking, as at its end,
// until the handler is stopped or package posixapi closes fd. It fails for a
// regular file, which is always ready.
func (k *Kernel) OnReadable(fd int, f func()) (*Handler, error) {
	return k.onReady(fd, reactor.Readable, f)
}

// OnWritable is [Kernel.OnReadable] for writing.
func (k *Kernel) OnWritable(fd int, f func()) (*Handler, error) {
	return k.onReady(fd, reactor.Writable, f)
}

func (k *Kernel) onReady(fd int, direction reactor.Readiness, f func()) (*Handler, error) {
	h := k.newHandler(f)
	h.fd, h.direction = fd, direction
	if err := h.subscribe(); err != nil {
		return nil, err
	}
	h.descriptor = k.files().Owned(fd)
	return h, nil
}

func (h *Handler) subscribe() error {
	var errno syscall.Errno
	h.subscription, errno = h.k.files().Subscribe(h.fd, h.direction, true, func(closed bool) {
		if h.stopped = h.stopped || closed; !closed {
			h.fire()
		}
	})
	if errno != 0 {
		return fmt.Errorf("bthreads: cannot watch descriptor %d: %w", h.fd, errno)
	}
	return nil
}

// OnSignal calls f whenever the process gets a signal, which then goes to no
// thread, until the handler is stopped.
func (k *Kernel) OnSignal(signal syscall.Signal, f func()) (*Handler, error) {
	h := k.newHandler(f)
	if err := k.catchable(signal); err != nil {
		return nil, err
	}
	h.signal = signal
	k.signals.listeners = append(k.signals.listeners, h)
	return h, nil
}

// Stop keeps the handler from being called again. It reports whether it could
// have been.
func (h *Handler) Stop() bool {
	k := h.k
	k.enter(sched.OpOther)
	active := h.active()
	h.stopped = true
	k.core.Reactor.StopTimer(&h.timer)
	k.files().Cancel(h.subscription)
	k.signals.listeners = slices.DeleteFunc(k.signals.listeners, func(other *Handler) bool { return other == h })
	return active
}

func (h *Handler) active() bool { return !h.stopped && (h.descriptor == nil || !h.descriptor.Closed()) }
