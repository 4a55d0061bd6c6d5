// Package vp is the runtime of virtual processors under packages future and
// nano.
//
// A [Processor] is the right to run work. One goroutine holds it at a time, and
// an idle one has no goroutine. A [Work] is a recycled descriptor of something
// to run. Queues only say where work may be found: whoever clears the
// descriptor's [Offered] bit runs it, so an entry may be stale or appear twice
// and do no harm.
//
// Everything here is built on goroutines, sync and sync/atomic, so under btdbg
// the kernel decides every race.
package vp

import "sync/atomic"

// The layout of [Work.Word].
const (
	// Offered is set while the work may be claimed from a queue.
	Offered uint64 = 1 << iota
	// Started is set by the claim.
	Started
	// FirstFlag is the lowest of the bits that are left to the client.
	FirstFlag

	// SerialUnit is the step between serial numbers. A serial number tells
	// apart the uses of one descriptor, and fills the bits above the flags.
	SerialUnit uint64 = 1 << 8
)

// cacheLine is the padding that keeps apart what different cores write.
type cacheLine [64]byte

// Work describes something to run.
type Work[D any] struct {
	Word atomic.Uint64
	// Data and slot belong to the maker until Offered is set, and to the claimer
	// after. slot is where the maker's queue had its top.
	Data D
	slot uint
}

// Serial returns the serial number in a word.
func Serial(word uint64) uint64 { return word &^ (SerialUnit - 1) }

// onOffer reports whether word offers the use that has the given serial number.
func onOffer(word, serial uint64) bool {
	return word&^(SerialUnit-1-Offered) == serial|Offered
}

// Claim takes the use of w that has the given serial number, if it is on offer.
func (w *Work[D]) Claim(serial uint64) bool {
	for {
		word := w.Word.Load()
		if !onOffer(word, serial) {
			return false
		}
		if w.Word.CompareAndSwap(word, word^(Offered|Started)) {
			return true
		}
	}
}

// Withdraw takes back the use of w that has the given serial number, if it is on
// offer and has no other flag, and moves w on to the next number.
func (w *Work[D]) Withdraw(serial uint64) bool {
	return w.Word.CompareAndSwap(serial|Offered, serial+SerialUnit)
}

// entry names one use of a descriptor.
type entry[D any] struct {
	work   *Work[D]
	serial uint64
}

func (e entry[D]) live() bool { return onOffer(e.work.Word.Load(), e.serial) }
