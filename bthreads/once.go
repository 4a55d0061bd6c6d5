package bthreads

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
)

// Once runs one function to completion, once.
type Once struct {
	object
	runner *Thread
	done   bool
}

// NewOnce returns a Once that has run nothing.
func (k *Kernel) NewOnce(name string) *Once { return &Once{object: k.newObject("once", name)} }

// Do calls f unless an earlier call has returned, and waits while one is under
// way. As in POSIX, and unlike [sync.Once], a call that is cancelled, exits or
// panics does not count. Do panics if f calls it again.
func (o *Once) Do(f func()) {
	t := o.enter(sched.OpSync)
	if o.runner == t {
		panic(t.cannot("enter", o, ErrSelfWait))
	}
	for o.runner != nil {
		_ = t.wait(o, event.WaitOnce, Forever) // only a grant ends it
	}
	if o.done {
		return
	}
	o.runner = t
	defer func() {
		if o.runner = nil; !o.k.over {
			o.grantAll()
		}
	}()
	f()
	o.enter(sched.OpSync)
	o.done = true
}
