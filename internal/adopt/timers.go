package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/reactor"
)

// timers mirrors the runtime's timers in the reactor, which keeps them out of
// the runtime's own heaps.
type timers struct {
	settings uint64 // how many times a timer has been given a new time
	armed    int
}

type timer struct {
	reactor.Timer
	when  int64
	armed bool
}

func (h hooks) Now(fresh bool) (wall, monotonic int64) {
	if fresh {
		return h.Kernel.Now()
	}
	return h.Kernel.LastReading()
}

// Effort lets a mutex see that a waiter starves, though nobody reads the clock.
func (h hooks) Effort() int64 { return h.Kernel.Monotonic() + 10*h.Kernel.Ticks() }

func (h hooks) NewTimer(runtimeTimer unsafe.Pointer) unsafe.Pointer {
	t, p := new(timer), h.Process
	t.Fire = func() {
		t.armed = false
		p.armed--
		p.runtime.FireTimer(runtimeTimer, p.Kernel.Monotonic())
	}
	return unsafe.Pointer(t)
}

// SetTimer breaks ties by when timers got their times, and not by when they were
// armed: a select arms its timers in order of their addresses.
func (h hooks) SetTimer(handle unsafe.Pointer, when int64, armed bool) {
	t := (*timer)(handle)
	if t.when == when && t.armed == armed {
		return
	}
	if h.Kernel.Reactor.StopTimer(&t.Timer) {
		h.armed--
	}
	if t.when != when {
		h.Kernel.Foresee(t.when, when)
		h.settings++
		t.when, t.Order = when, h.settings
	}
	if t.armed = armed; armed {
		h.armed++
		h.Kernel.Reactor.SetTimer(&t.Timer, when)
	}
}
