package bthreads

import (
	"math/bits"
	"strings"
	"syscall"

	"github.com/btdbg/btdbg/internal/report"
)

// SignalSet is a set of the signals from 1 to 64, in which bit n-1 is signal n.
type SignalSet uint64

// AllSignals has every signal.
const AllSignals = ^SignalSet(0)

const lastSignal = 64

// Signals returns the set of the given signals. It panics if a number is out of
// range.
func Signals(signals ...syscall.Signal) (set SignalSet) {
	for _, signal := range signals {
		must(checkSignal(signal))
		set |= 1 << (signal - 1)
	}
	return set
}

func checkSignal(signal syscall.Signal) error {
	if signal < 1 || signal > lastSignal {
		return invalid("there is no signal %d", int(signal))
	}
	return nil
}

// Has reports whether signal is in the set.
func (s SignalSet) Has(signal syscall.Signal) bool {
	return signal >= 1 && s>>(signal-1)&1 != 0
}

// String returns the names of the signals, as in "{SIGINT SIGTERM}".
func (s SignalSet) String() string {
	var names []string
	for signal := range s.each {
		names = append(names, report.SignalName(int(signal)))
	}
	return "{" + strings.Join(names, " ") + "}"
}

func (s *SignalSet) set(signal syscall.Signal, member bool) {
	if *s &^= Signals(signal); member {
		*s |= Signals(signal)
	}
}

func (s SignalSet) lowest() syscall.Signal {
	return syscall.Signal(bits.TrailingZeros64(uint64(s)) + 1)
}

func (s SignalSet) each(yield func(syscall.Signal) bool) {
	for ; s != 0 && yield(s.lowest()); s &= s - 1 {
	}
}

var (
	uncatchable = Signals(syscall.SIGKILL, syscall.SIGSTOP)

	// harmless signals do not end the run when they have no handler. A kernel
	// cannot be stopped, so the stop signals are among them.
	harmless = Signals(syscall.SIGCHLD, syscall.SIGCONT, syscall.SIGURG, syscall.SIGWINCH,
		syscall.SIGSTOP, syscall.SIGTSTP, syscall.SIGTTIN, syscall.SIGTTOU)

	// internalOnly signals are never taken from Linux. The Go runtime and the C
	// library use some, and SIGPIPE belongs to the thread that caused it.
	internalOnly = uncatchable | Signals(syscall.SIGURG, syscall.SIGPROF, syscall.SIGPIPE, 32, 33, 34)
)
