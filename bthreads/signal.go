package bthreads

import (
	"errors"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/event"
)

// signalState is what a kernel's threads share of signals.
type signalState struct {
	handlers     map[syscall.Signal]bridge.Action
	handled      SignalSet // those with a handler
	ignored      SignalSet
	interrupting SignalSet // handlers that end a restartable call of posixapi
	pending      SignalSet // sent to the process, and taken by no thread yet
	waiting      object    // threads in WaitSignal
	listeners    []*Handler
	relay
}

// wanted reports whether a signal from outside could wake a thread.
func (s *signalState) wanted() bool {
	return s.handled&^internalOnly&^faults != 0 || s.waiting.first != nil || len(s.listeners) > 0
}

var faults = Signals(syscall.SIGSEGV, syscall.SIGFPE)

// HandleSignal sets the handler of a signal for all threads. A handler runs on the
// thread that takes the signal, at a point, with that signal blocked.
// A blocked thread runs it and goes on waiting.
//
// With a nil handler, a signal ends the run with a [SignalError], unless Linux
// would ignore it or stop the process.
//
// A nil pointer is SIGSEGV, and an integer division by zero is SIGFPE, to the
// thread that caused it. Go cannot resume there, so the handler runs once the
// panic has unwound the thread, which then ends.
func (k *Kernel) HandleSignal(signal syscall.Signal, handler func(syscall.Signal)) error {
	_, err := k.setAction(signal, &bridge.Action{Handler: handler})
	return err
}

// IgnoreSignal drops a signal, whether it is pending or comes later, until the next
// [Kernel.HandleSignal] for it.
func (k *Kernel) IgnoreSignal(signal syscall.Signal) error {
	_, err := k.setAction(signal, &bridge.Action{Ignore: true})
	return err
}

// setAction only reads the old action if action is nil.
func (k *Kernel) setAction(signal syscall.Signal, action *bridge.Action) (old bridge.Action, err error) {
	k.enter(sched.OpOther)
	s := &k.signals
	if action == nil {
		return s.handlers[signal], checkSignal(signal)
	}
	if err := k.catchable(signal); err != nil {
		return old, err
	}
	old = s.handlers[signal]
	k.install(signal, *action)
	if action.Ignore || action.Handler == nil && harmless.Has(signal) {
		s.pending.set(signal, false)
		for t := range k.threads {
			if t.rare != nil {
				t.rare.pending.set(signal, false)
			}
		}
	}
	return old, nil
}

func (k *Kernel) install(signal syscall.Signal, action bridge.Action) {
	s := &k.signals
	if s.handlers == nil {
		s.handlers = map[syscall.Signal]bridge.Action{}
	}
	s.handlers[signal] = action
	s.ignored.set(signal, action.Ignore)
	s.handled.set(signal, action.Handler != nil && !action.Ignore)
	s.interrupting.set(signal, action.Interrupts)
}

// catchable checks that a signal can be caught, and starts to listen for it.
func (k *Kernel) catchable(signal syscall.Signal) error {
	if err := checkSignal(signal); err != nil {
		return err
	}
	if uncatchable.Has(signal) {
		return invalid("%v cannot be caught", Signals(signal))
	}
	return k.listenFor(Signals(signal))
}

// SignalMask returns the signals that the calling thread blocks. A new thread
// starts with its maker's mask.
func (k *Kernel) SignalMask() SignalSet { return k.self(k).mask }

// SetSignalMask sets the signals that the calling thread blocks, and returns the
// old set. Pending signals that it unblocks are delivered before it returns.
// SIGKILL and SIGSTOP cannot be blocked.
func (k *Kernel) SetSignalMask(mask SignalSet) (old SignalSet) {
	t := k.enter(sched.OpOther)
	must(k.listenFor(mask))
	old = t.mask
	t.setMask(mask &^ uncatchable)
	t.attend()
	return old
}

func (t *Thread) setMask(mask SignalSet) {
	if t.mask = mask; t.pendingSignals()&^mask != 0 {
		t.poke()
	}
	t.k.routeSignals()
}

// PendingSignals returns the signals that wait for the calling thread, or for
// any thread, to take them. A signal that is sent twice is pending once.
func (k *Kernel) PendingSignals() SignalSet { return k.enter(sched.OpOther).pendingSignals() }

func (t *Thread) pendingSignals() SignalSet {
	if t.rare == nil {
		return t.k.signals.pending
	}
	return t.k.signals.pending | t.rare.pending
}

// Kill sends a signal to this thread alone.
func (t *Thread) Kill(signal syscall.Signal) error {
	if err := checkSignal(signal); err != nil {
		return err
	}
	return t.change("signal", func() {
		t.rarities().pending |= Signals(signal)
		t.offer(signal)
	})
}

// Kill sends a signal to the whole run, as if it came from outside. It goes to
// the handlers of [Kernel.OnSignal], or else to one thread: one that waits for
// it, or else the oldest that does not block it. If all block it, it is pending
// until one does not.
func (k *Kernel) Kill(signal syscall.Signal) error {
	if err := checkSignal(signal); err != nil {
		return err
	}
	k.enter(sched.OpOther)
	k.receive(signal)
	k.point(sched.OpOther, 0)
	return nil
}

func (k *Kernel) receive(signal syscall.Signal) {
	heard := false
	for _, h := range k.signals.listeners {
		if h.signal == signal {
			h.fire()
			heard = true
		}
	}
	if !heard {
		k.signals.pending |= Signals(signal)
		k.routeSignals()
	}
}

// routeSignals finds a thread for each of the process's pending signals. One
// stays the process's until it is taken, so it outlives a thread that ends or
// blocks it first.
func (k *Kernel) routeSignals() {
	for signal := range k.signals.pending.each {
		var chosen *Thread
		for t := range k.threads {
			if t.flags&service == 0 && t.eagerness(signal) > chosen.eagerness(signal) {
				chosen = t
			}
		}
		if chosen != nil {
			chosen.offer(signal)
		}
	}
}

// eagerness ranks the threads for a signal, and is 0 for one that cannot take it.
func (t *Thread) eagerness(signal syscall.Signal) int {
	switch {
	case t == nil:
		return 0
	case t.awaits(signal):
		return 3
	case t.mask.Has(signal):
		return 0
	case t.flags&suspended != 0 || t.core.Critical > 0:
		return 1
	}
	return 2
}

func (t *Thread) awaits(signal syscall.Signal) bool {
	w := t.waiting
	return w != nil && w.state == queued && w.why == event.WaitSignal && t.rare.awaited.Has(signal)
}

// offer tells t of a signal that is pending.
func (t *Thread) offer(signal syscall.Signal) {
	if t.awaits(signal) {
		t.take(signal)
		t.rare.awaited = Signals(signal)
		t.k.signals.waiting.remove(t.waiting)
		t.waiting.settle(granted)
	} else if !t.mask.Has(signal) {
		t.poke()
	}
}

// take makes a signal no longer pending, for t or else for the process.
func (t *Thread) take(signal syscall.Signal) {
	if t.rare != nil && t.rare.pending.Has(signal) {
		t.rare.pending &^= Signals(signal)
	} else {
		t.k.signals.pending &^= Signals(signal)
	}
}

// WaitSignal takes one of the given signals, which the caller should have
// blocked, and runs no handler for it. It waits until one is pending, or gives
// up with [ErrTimeout]. It is a cancellation point.
func (k *Kernel) WaitSignal(set SignalSet, timeout time.Duration) (syscall.Signal, error) {
	t := k.enter(sched.OpOther)
	set &^= uncatchable
	if err := k.listenFor(set); err != nil {
		return 0, err
	}
	t.testCancel()
	if due := t.pendingSignals() & set; due != 0 {
		t.take(due.lowest())
		return due.lowest(), nil
	}
	r := t.rarities()
	defer func(outer SignalSet) { r.awaited = outer }(r.awaited)
	r.awaited = set
	if err := t.waitCancelably(&k.signals.waiting, event.WaitSignal, timeout); err != nil {
		return 0, err
	}
	return r.awaited.lowest(), nil
}

// resumeSignalWait catches up with what came while a handler interrupted a wait.
func (t *Thread) resumeSignalWait() {
	if due := t.pendingSignals() & t.rare.awaited; due != 0 && t.awaits(due.lowest()) {
		t.offer(due.lowest())
	}
}

// deliverSignals returns the signals whose handlers it ran.
func (t *Thread) deliverSignals() (handled SignalSet) {
	for due := t.pendingSignals() &^ t.mask; due != 0; due = t.pendingSignals() &^ t.mask {
		signal := due.lowest()
		t.take(signal)
		switch {
		case t.k.signals.handled.Has(signal):
			handled |= Signals(signal)
			t.runHandler(signal)
		case !(harmless | t.k.signals.ignored).Has(signal):
			t.k.abort(event.Outcome{Ending: event.Signalled, Signal: int(signal), Status: 128 + int(signal)})
		}
	}
	return handled
}

func (t *Thread) runHandler(signal syscall.Signal) {
	defer func(mask SignalSet) { t.mask = mask }(t.mask)
	action := t.k.signals.handlers[signal]
	if t.mask |= SignalSet(action.Mask) &^ uncatchable; !action.Reentrant {
		t.mask |= Signals(signal)
	}
	if action.Once {
		t.k.install(signal, bridge.Action{Interrupts: action.Interrupts})
	}
	t.k.routeSignals()
	action.Handler(signal)
}

// handleFault runs the handler for the signal behind a panic, if there is one.
// The panic has then been seen to, and no longer ends the run.
func (t *Thread) handleFault(p *PanicError) {
	var fault runtime.Error
	if !errors.As(p, &fault) {
		return
	}
	var signal syscall.Signal
	switch text := fault.Error(); {
	case strings.Contains(text, "invalid memory address"):
		signal = syscall.SIGSEGV
	case strings.Contains(text, "integer divide by zero"):
		signal = syscall.SIGFPE
	}
	if (t.k.signals.handled &^ t.mask).Has(signal) {
		t.claimPanic()
		t.runHandler(signal)
	}
}
