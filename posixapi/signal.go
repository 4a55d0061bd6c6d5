package posixapi

import (
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/bridge"
)

// Action is struct sigaction. The zero Action is SIG_DFL.
type Action struct {
	Handler func(syscall.Signal)
	Mask    bthreads.SignalSet

	Ignore    bool // SIG_IGN
	Restart   bool // SA_RESTART
	NoDefer   bool // SA_NODEFER
	ResetHand bool // SA_RESETHAND
}

// Sigaction returns what a signal does, and changes that unless action is nil.
func Sigaction(k *bthreads.Kernel, signal syscall.Signal, action *Action) (Action, Errno) {
	var set *bridge.Action
	if a := action; a != nil {
		set = &bridge.Action{
			Handler: a.Handler, Mask: uint64(a.Mask),
			Ignore: a.Ignore, Interrupts: !a.Restart, Reentrant: a.NoDefer, Once: a.ResetHand,
		}
	}
	old, err := bridge.Of(k).SetAction(signal, set)
	return Action{
		Handler: old.Handler, Mask: bthreads.SignalSet(old.Mask),
		Ignore: old.Ignore, Restart: old.Handler != nil && !old.Interrupts, NoDefer: old.Reentrant, ResetHand: old.Once,
	}, errnoOf(err)
}

// PthreadSigmask changes the caller's mask by unix.SIG_BLOCK, SIG_UNBLOCK or
// SIG_SETMASK, and returns the old one.
func PthreadSigmask(k *bthreads.Kernel, how int, set bthreads.SignalSet) (bthreads.SignalSet, Errno) {
	switch how {
	case unix.SIG_BLOCK:
		set |= k.SignalMask()
	case unix.SIG_UNBLOCK:
		set = k.SignalMask() &^ set
	case unix.SIG_SETMASK:
	default:
		return 0, unix.EINVAL
	}
	return k.SetSignalMask(set), 0
}

// PthreadKill sends a signal to t. Signal 0 only checks that t is there.
func PthreadKill(k *bthreads.Kernel, t Pthread, signal syscall.Signal) Errno {
	return onThread(k, t, func() error {
		if signal == 0 {
			k.Point()
			return nil
		}
		return t.Kill(signal)
	})
}

// Raise sends a signal to the calling thread.
func Raise(k *bthreads.Kernel, signal syscall.Signal) Errno { return PthreadKill(k, k.Self(), signal) }

// Kill is kill(getpid(), signal), for this kernel's threads alone.
func Kill(k *bthreads.Kernel, signal syscall.Signal) Errno {
	if signal == 0 {
		return 0
	}
	return errnoOf(k.Kill(signal))
}

// Sigpending returns the signals that are blocked and pending for the caller.
func Sigpending(k *bthreads.Kernel) bthreads.SignalSet { return k.PendingSignals() & k.SignalMask() }

// Sigwait takes one of a set of signals, and waits until one is pending.
func Sigwait(k *bthreads.Kernel, set bthreads.SignalSet) (syscall.Signal, Errno) {
	signal, err := k.WaitSignal(set, bthreads.Forever)
	return signal, errnoOf(err)
}

// Sigtimedwait is Sigwait that fails with EAGAIN after a timeout, or with EINTR.
func Sigtimedwait(k *bthreads.Kernel, set bthreads.SignalSet, timeout time.Duration) (signal syscall.Signal, errno Errno) {
	err := bridge.Of(k).Interruptible(false, func() (err error) {
		signal, err = k.WaitSignal(set, timeout)
		return err
	})
	if err == bthreads.ErrTimeout {
		return 0, unix.EAGAIN
	}
	return signal, errnoOf(err)
}
