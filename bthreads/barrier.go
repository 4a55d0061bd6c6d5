package bthreads

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
)

// Barrier holds threads until a given number have arrived, and is then ready
// for the next round.
type Barrier struct {
	object
	parties, arrived int
}

// NewBarrier returns a barrier. It panics unless parties is positive.
func (k *Kernel) NewBarrier(name string, parties int) *Barrier {
	b := &Barrier{object: k.newObject("barrier", name), parties: parties}
	if parties < 1 {
		panic(invalid("%v cannot be for %d threads", b, parties))
	}
	return b
}

// Wait waits for the other parties. It returns true to the last to arrive.
func (b *Barrier) Wait() (last bool) {
	t := b.enter(sched.OpSync)
	if b.arrived++; b.arrived < b.parties {
		_ = t.wait(b, event.WaitBarrier, Forever) // only a grant ends it
		return false
	}
	b.arrived = 0
	b.k.deferTo(b.grantAll(), t)
	return true
}

func (b *Barrier) forsaken(granted bool) {
	if !granted {
		b.arrived--
	}
}
