package future

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/vp"
)

// Machine is a group of virtual processors. It may be used from many goroutines
// at once.
type Machine struct {
	settings
	core       *vp.Machine[thread]
	processors []*Processor
	closed     atomic.Bool
	// watching is set while the monitor runs.
	watching atomic.Bool
	// quit is closed when Close has no more need of the monitor.
	quit chan struct{}

	_       [64]byte
	serials atomic.Uint64
	// enqueued counts the calls of Policy.Enqueue, for searchers to see news.
	enqueued atomic.Uint64

	// mu guards all that is off the fast path of Fork and Value: the policies,
	// the records of threads, and the stacks that are not running.
	mu sync.Mutex
	// exposed lists the stacks that have ever paused.
	exposed []*stack
	// held is the number of entries in policies that are not this package's.
	held int
	// parked is signalled when a processor of a closed machine goes idle.
	parked sync.Cond
}

// MachineOption changes how [NewMachine] makes a machine.
type MachineOption func(*settings)

type settings struct {
	size         func() int
	policy       func(processor int) Policy
	quantum      time.Duration
	blockedAfter time.Duration
	genealogy    bool
}

// Processors sets the number of virtual processors, from 1 to 1,024. The default
// is the number of CPUs that the program can use.
func Processors(n int) MachineOption {
	return func(s *settings) { s.size = func() int { return n } }
}

// Policies sets the function that makes the policy manager of each processor,
// given its index. The default is [WorkStealing] for all.
func Policies(policy func(processor int) Policy) MachineOption {
	return func(s *settings) { s.policy = policy }
}

// Quantum sets how long a thread may run while others wait for its processor. It
// is then preempted at its next call into the library. The default is 10 ms, and
// 0 or less means never.
func Quantum(d time.Duration) MachineOption { return func(s *settings) { s.quantum = d } }

// BlockedAfter sets how long a thread may go without calling the library, while
// others wait, before it is taken to be blocked. It then runs on as a plain
// goroutine until its next call, and its processor runs other threads. A thread
// that Go's scheduler shows to be blocked loses its processor sooner. The default
// is 100 ms, or 10 ms under btdbg. With 0 or less no processor is ever taken, and
// only [Thread.Blocking] gives one up.
func BlockedAfter(d time.Duration) MachineOption { return func(s *settings) { s.blockedAfter = d } }

// Genealogy makes the machine keep every thread's parent and children for as long
// as any of the family is reachable. Threads then cost about as much as goroutines.
func Genealogy() MachineOption { return func(s *settings) { s.genealogy = true } }

// NewMachine returns a machine. It should be closed, to free the stacks that it
// caches.
func NewMachine(options ...MachineOption) (*Machine, error) {
	m := &Machine{quit: make(chan struct{}), settings: settings{
		size:         vp.Available,
		policy:       func(int) Policy { return WorkStealing() },
		quantum:      10 * time.Millisecond,
		blockedAfter: defaultBlockedAfter(),
	}}
	m.parked.L = &m.mu
	for _, option := range options {
		option(&m.settings)
	}
	core, err := vp.NewMachine(m.size(), func(p *vp.Processor[thread]) { m.processors[p.ID].staff() })
	if err != nil {
		return nil, fmt.Errorf("future: %w", err)
	}
	m.core = core
	for i, p := range core.Processors {
		var policy Policy
		if m.policy != nil {
			policy = m.policy(i)
		}
		if policy == nil {
			return nil, fmt.Errorf("future: processor %d was given no policy", i)
		}
		m.processors = append(m.processors, newProcessor(m, p, policy))
	}
	return m, nil
}

// Processors returns the machine's virtual processors, in order of index.
func (m *Machine) Processors() []*Processor { return slices.Clone(m.processors) }

// Close terminates every thread, present and to come, with [ErrClosed]. It returns
// when they have ended, but for those that run or block with no processor, which
// end at their next call into the library.
func (m *Machine) Close() {
	m.mu.Lock()
	defer m.mu.Unlock()
	first := !m.closed.Swap(true)
	for _, s := range m.exposed {
		s.interruptWait()
		if s.state == stopped {
			m.rouse(s.sleeper, nil)
		}
	}
	for _, p := range m.processors {
		if s := p.holder.Load(); s != nil {
			s.signals.Or(closing)
		}
		p.core.Wake() // to empty its cache
	}
	m.watch()
	for m.core.Active() > 0 {
		m.parked.Wait()
	}
	if first {
		close(m.quit)
	}
}

// reserveSerials returns the first of n unused serial numbers.
func (m *Machine) reserveSerials(n uint64) uint64 { return (m.serials.Add(n) - n + 1) * vp.SerialUnit }

func (m *Machine) mustOwn(p *Processor) {
	if p == nil || p.machine != m {
		panic("future: the processor is not one of the thread's machine")
	}
}

// schedule gives t, if it is delayed, to the processor that the policy of from
// picks. from is nil outside the machine. The caller holds the lock.
func (m *Machine) schedule(t Thread, from *Processor) {
	if from == nil {
		from = m.processors[0]
	}
	if t.State() != Delayed || !t.pin() {
		return
	}
	p := t.d.Data.place
	if p == nil {
		if p = from.policy.Allocate(from); p == nil || p.machine != m {
			p = from
		}
	}
	m.scheduleOn(t, p)
}

// scheduleOn is schedule for a pinned thread and, unless it is nil, a chosen
// processor.
func (m *Machine) scheduleOn(t Thread, p *Processor) {
	if p == nil {
		m.schedule(t, nil)
		return
	}
	place := t.d.Data.place
	if place != nil {
		p = place
	}
	for word := t.d.Word.Load(); word&(vp.Started|vp.Offered|managed) == 0; word = t.d.Word.Load() {
		if t.d.Word.CompareAndSwap(word, word|managed) {
			m.enqueue(p, Entry{Thread: t, Why: sched.Spawned, Movable: place == nil})
		}
	}
}

// enqueue gives e to p's policy, and wakes whoever may run it. The caller holds
// the lock.
func (m *Machine) enqueue(p *Processor, e Entry) {
	p.policy.Enqueue(p, e)
	if p.standard == nil {
		m.held++
	}
	m.enqueued.Add(1)
	m.watch()
	if p.core.Wake() || !e.Movable {
		return
	}
	m.core.Alert()
	for _, other := range m.processors {
		// Such a policy may share a queue with p's, which Alert cannot know.
		if other.standard == nil && !other.migrates {
			other.core.Wake()
		}
	}
}

// forget takes a stack that is ending off the list of exposed ones.
func (m *Machine) forget(s *stack) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if s.index > 0 {
		last := len(m.exposed) - 1
		moved := m.exposed[last]
		m.exposed[s.index-1], moved.index = moved, s.index
		m.exposed[last] = nil
		m.exposed = m.exposed[:last]
	}
}
