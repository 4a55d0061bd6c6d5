package vp

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// MaxProcessors is the most processors that a machine may have.
const MaxProcessors = 1024

// Machine is a group of processors that share work.
//
// No work is left behind while a processor is spare: a pusher looks for a
// searcher after its push, and a searcher looks for work after it has parked.
type Machine[D any] struct {
	Processors []*Processor[D]
	Central    *Central[D]

	// start gives a processor that was idle to a goroutine. It must not block.
	start func(*Processor[D])

	_ cacheLine
	// spare is how many idle processors Signal may wake. It is negative when
	// more are active than the limit allows.
	spare atomic.Int32
	// dozing is set for a while after stealing has been found not to pay.
	dozing atomic.Bool
	_      cacheLine
	// searching counts the processors that are looking for work.
	searching atomic.Int32
	_         cacheLine

	mu sync.Mutex
	// helpers are the idle processors that take work from others.
	helpers []*Processor[D]
	active  int
	limit   int
	// demand adds up the time for which processors are active, if a Governor
	// needs it.
	demand *demand
}

// NewMachine returns n idle processors. start is called, with no lock held,
// each time that one is woken.
func NewMachine[D any](n int, start func(*Processor[D])) (*Machine[D], error) {
	if n < 1 || n > MaxProcessors {
		return nil, fmt.Errorf("a machine has from 1 to %d processors, not %d", MaxProcessors, n)
	}
	m := &Machine[D]{Central: NewCentral[D](), start: start, limit: n}
	for id := range n {
		p := &Processor[D]{ID: id, machine: m, idle: true, victim: id}
		p.local.Store(NewLocal[D]())
		m.Processors = append(m.Processors, p)
	}
	m.helpers = slices.Clone(m.Processors)
	slices.Reverse(m.helpers)
	m.recount(0)
	return m, nil
}

// Signal says that there is new work in a local queue. It wakes a processor,
// unless one is already searching or the machine dozes.
func (m *Machine[D]) Signal() {
	if !m.dozing.Load() {
		m.signal()
	}
}

func (m *Machine[D]) signal() {
	if m.spare.Load() > 0 && m.searching.Load() == 0 {
		m.wakeSearcher()
		letThiefStart()
	}
}

// Alert is Signal for work that is in no local queue, and so has no owner to run
// it. It ends a doze.
func (m *Machine[D]) Alert() {
	if m.dozing.Load() {
		m.dozing.Store(false)
	}
	m.signalAnyway()
}

func (m *Machine[D]) signalAnyway() {
	if m.spare.Load() > 0 && m.searching.Load() == 0 {
		m.wakeSearcher()
	}
}

func (m *Machine[D]) doze() {
	if !m.dozing.Swap(true) {
		time.AfterFunc(dozeFor, func() {
			m.dozing.Store(false)
			if m.HasWork() {
				m.Signal()
			}
		})
	}
}

func (m *Machine[D]) wakeSearcher() {
	m.mu.Lock()
	if m.spare.Load() <= 0 || !m.searching.CompareAndSwap(0, 1) {
		m.mu.Unlock()
		return
	}
	p := m.helpers[len(m.helpers)-1]
	m.activate(p)
	p.searching = true
	m.mu.Unlock()
	m.start(p)
}

// activate takes p off the idle list. The caller holds mu.
func (m *Machine[D]) activate(p *Processor[D]) {
	p.idle = false
	if i := slices.Index(m.helpers, p); i >= 0 {
		m.helpers = slices.Delete(m.helpers, i, i+1)
	}
	m.recount(+1)
}

// recount changes the number of active processors. The caller holds mu.
func (m *Machine[D]) recount(change int) {
	if m.demand != nil {
		m.demand.add(m.active)
	}
	m.active += change
	m.spare.Store(int32(min(len(m.helpers), m.limit-m.active)))
}

// Limit returns how many processors may be active at once.
func (m *Machine[D]) Limit() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.limit
}

// SetLimit changes how many processors may be active at once. Those above the
// limit stop when they next call [Processor.Retire].
func (m *Machine[D]) SetLimit(n int) {
	m.mu.Lock()
	m.limit = max(1, min(n, len(m.Processors)))
	m.recount(0)
	m.mu.Unlock()
	if m.HasWork() {
		m.signalAnyway()
	}
}

// Active returns how many processors are not idle.
func (m *Machine[D]) Active() int {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.active
}

// HasWork reports whether any queue has work on offer.
func (m *Machine[D]) HasWork() bool {
	return m.Central.HasWork() || slices.ContainsFunc(m.Processors, func(p *Processor[D]) bool {
		return p.Local().HasWork()
	})
}

// Migrations returns how much work processors have taken from each other's
// local queues.
func (m *Machine[D]) Migrations() (n int64) {
	for _, p := range m.Processors {
		n += p.migrations.Load()
	}
	return n
}
