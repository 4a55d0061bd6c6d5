package runtime

import (
	"internal/btdbg/hook"
	"internal/runtime/atomic"
)

// btFatalPending is a fatal signal that has been raised, and that the watchdog
// delivers if the kernel does not get round to it.
var btFatalPending atomic.Uint32

func btSignalWanted(s uint32) bool {
	return s < uint32(32*len(sig.wanted)) && atomic.Load(&sig.wanted[s/32])&(1<<(s&31)) != 0
}

// btSendSignal is sigsend. A replay has its signals in the log, so one that
// really comes is the user's way to stop it.
func btSendSignal(s uint32) bool {
	if !btSignalWanted(s) || btKernel.Replaying() && s != _SIGPIPE {
		return false
	}
	btKernel.Raise(int(s))
	return true
}

// btDeferDeath lets a signal that ends the program do so at a point, so that a
// replay can end at the same one.
func btDeferDeath(s uint32) bool {
	if btKernel == nil || btKernel.Replaying() {
		return false
	}
	btFatalPending.Store(s)
	btKernel.Raise(int(s))
	return true
}

func (btRuntime) SignalAction(signal int) (wanted, fatal bool) {
	if signal < 1 || signal >= len(sigtable) {
		return false, false
	}
	wanted = btSignalWanted(uint32(signal))
	if wanted {
		btFatalPending.CompareAndSwap(uint32(signal), 0)
	}
	return wanted, sigtable[signal].flags&_SigKill != 0
}

func (btRuntime) SignalsWanted() bool { return sig.wanted != [len(sig.wanted)]uint32{} }

func (btRuntime) Die(signal int) { dieFromSignal(uint32(signal)) }

func btReceiveSignal() uint32 {
	defer BtResume(BtSuspend())
	return uint32(btKernel.ReceiveSignal())
}

func btDrainSignals() {
	defer BtResume(BtSuspend())
	btKernel.DrainSignals()
}

// btSignalIgnored is an input, since a process inherits what it ignores.
func btSignalIgnored(s uint32) bool {
	defer BtResume(BtSuspend())
	return btInputFlag(hook.TopicProcess, signal_ignored(s))
}
