package vp

import (
	"sync/atomic"
	"time"
)

// Processor is a virtual processor. Only its holder may call its methods, but
// for Local, Wake and Disown.
type Processor[D any] struct {
	ID      int
	machine *Machine[D]
	local   atomic.Pointer[Local[D]]
	_       cacheLine

	// idle and wanted are guarded by the machine's lock. wanted records a Wake
	// that came while the processor was active.
	idle, wanted bool

	// searching says that the processor is counted in machine.searching.
	searching bool
	// victim is the processor to rob first.
	victim int
	// futile counts the steals in a row that failed or did not pay.
	futile int
	// stoleAt is when the last steal was made, until it has been judged.
	stoleAt time.Time

	migrations atomic.Int64
	_          cacheLine
}

// Local returns the processor's queue.
func (p *Processor[D]) Local() *Local[D] { return p.local.Load() }

// Disown gives the processor a new queue with the same work, for when it is
// taken from a holder that may still touch the old one. That holder must push
// again whatever it pushed after it lost the processor.
func (p *Processor[D]) Disown() { p.local.Store(p.Local().successor()) }

// Wake starts p if it is idle, whatever the limit, and reports whether it was.
// Otherwise p's next attempt to park fails.
func (p *Processor[D]) Wake() bool {
	m := p.machine
	m.mu.Lock()
	if !p.idle {
		p.wanted = true
		m.mu.Unlock()
		return false
	}
	m.activate(p)
	m.mu.Unlock()
	m.start(p)
	return true
}

// Park makes p idle, unless it was woken since its last attempt. If it returns
// true the caller no longer holds p. A helper may be woken for any work, and
// another processor only by name. moreWork, if not nil, reports work for any
// helper that the client keeps outside the queues.
func (p *Processor[D]) Park(helper bool, moreWork func() bool) bool {
	return p.park(helper, false, moreWork)
}

// Surplus reports whether more processors are active than the limit allows.
func (p *Processor[D]) Surplus() bool { return p.machine.spare.Load() < 0 }

// Retire is like Park, but only if p is surplus. The work in its queue is left
// to the processors that stay active.
func (p *Processor[D]) Retire() bool { return p.Surplus() && p.park(true, true, nil) }

func (p *Processor[D]) park(helper, ifSurplus bool, moreWork func() bool) bool {
	m := p.machine
	m.mu.Lock()
	if p.wanted || ifSurplus && m.active <= m.limit {
		p.wanted = false
		m.mu.Unlock()
		return false
	}
	if p.searching {
		p.searching = false
		m.searching.Add(-1)
	}
	if p.futile >= weary {
		p.futile = weary - 2
		m.doze()
	}
	p.idle = true
	if helper {
		m.helpers = append(m.helpers, p)
	}
	m.recount(-1)
	m.mu.Unlock()
	if m.Central.HasWork() || moreWork != nil && moreWork() {
		m.signalAnyway()
	} else if !m.dozing.Load() && m.HasWork() {
		m.Signal()
	}
	return true
}
