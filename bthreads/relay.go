package bthreads

import (
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/btdbg/btdbg/internal/hosted"
)

// relay brings the process's signals to a kernel. A signal that the run has not
// handled, blocked or waited for is left to Go.
type relay struct {
	relayed SignalSet
	arrive  chan os.Signal // nil until the first is relayed
}

// listenFor starts to relay signals.
func (k *Kernel) listenFor(set SignalSet) (err error) {
	s := &k.signals
	if set &^= internalOnly | s.relayed; set == 0 {
		return nil
	}
	k.self(k).critically(func() {
		if err = k.startRelay(); err != nil {
			return
		}
		s.relayed |= set
		for number := range set.each {
			if hosted.Active() || !k.core.Replaying() {
				signal.Notify(s.arrive, number)
			}
		}
	})
	return err
}

func (k *Kernel) startRelay() error {
	s := &k.signals
	if s.arrive != nil {
		return nil
	}
	// Under btdbg the relay is a thread of the process's kernel, and its channel
	// is recorded.
	pass := func(number syscall.Signal) {
		if !k.over {
			k.receive(number)
		}
	}
	if !hosted.Active() {
		if err := k.core.Reactor.OnSignal(func(number int) { k.receiveLogged(syscall.Signal(number)) }); err != nil {
			return fmt.Errorf("bthreads: cannot listen for signals: %w", err)
		}
		pass = func(number syscall.Signal) { k.core.Reactor.Raise(int(number)) }
	}
	s.arrive = make(chan os.Signal, lastSignal)
	done := make(chan struct{})
	go func() {
		defer close(done)
		for number := range s.arrive {
			pass(number.(syscall.Signal))
		}
	}()
	k.atEnd = append(k.atEnd, func() {
		signal.Stop(s.arrive)
		close(s.arrive)
		<-done
	})
	return nil
}

// receiveLogged takes a number that may have come from a damaged trace.
func (k *Kernel) receiveLogged(number syscall.Signal) {
	if checkSignal(number) != nil {
		k.core.Fail("the trace has a signal that does not exist")
	}
	k.receive(number)
}
