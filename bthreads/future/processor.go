package future

import (
	"fmt"
	"sync/atomic"

	"github.com/btdbg/btdbg/internal/vp"
)

// Processor is a virtual processor.
type Processor struct {
	machine *Machine
	core    *vp.Processor[thread]
	policy  Policy
	// standard is the policy if it is one of this package's heaps.
	standard *ordered
	// forksLocally says that forks go to the local queue and not to the policy.
	forksLocally bool
	cpu          atomic.Int32

	// holder is the stack that has the processor, or had it last. turns counts
	// the quanta begun, and quantum is the length of the latest.
	holder  atomic.Pointer[stack]
	turns   atomic.Uint64
	quantum atomic.Int64
	counts  counts

	// These belong to the holder.
	cache []*stack
	// localOverdue counts the choices since the local queue had first pick.
	localOverdue int

	// The machine's lock guards the rest. migrates says that the policy's Idle
	// called Migrate last time.
	migrates bool
	// strays are entries that must run here but were given to another processor.
	strays []Entry
	_      [64]byte
}

func newProcessor(m *Machine, core *vp.Processor[thread], policy Policy) *Processor {
	p := &Processor{machine: m, core: core, policy: policy}
	p.standard, _ = policy.(*ordered)
	p.forksLocally = p.standard != nil && p.standard.forksLocally
	p.cpu.Store(vp.NoCPU)
	return p
}

// Index returns the processor's position in [Machine.Processors].
func (p *Processor) Index() int { return p.core.ID }

// Machine returns the machine that the processor is part of.
func (p *Processor) Machine() *Machine { return p.machine }

// Pin makes the threads that p starts or resumes from now on run on one CPU, as
// Linux numbers them. It fails if the program may not use that CPU.
func (p *Processor) Pin(cpu int) error {
	if err := vp.CheckCPU(cpu); err != nil {
		return fmt.Errorf("future: cannot pin processor %d: %w", p.Index(), err)
	}
	p.cpu.Store(int32(cpu))
	return nil
}

// Unpin undoes [Processor.Pin].
func (p *Processor) Unpin() { p.cpu.Store(vp.NoCPU) }

// Migrate asks the policy of each other processor in turn for a thread for p. It
// may be called only from [Policy.Idle]. If it finds none, p goes on to look in
// the local queues of [WorkStealing] processors once Idle has returned.
func (p *Processor) Migrate() (Entry, bool) {
	p.migrates = true
	all := p.machine.processors
	for i := 1; i < len(all); i++ {
		other := all[(p.Index()+i)%len(all)]
		for {
			e, ok := other.policy.NeedThread(other)
			if !ok {
				break
			}
			other.gaveUp()
			if e.runnable() {
				p.counts.migrations.Add(1)
				p.machine.held++ // until p's policy returns it
				return e, true
			}
		}
	}
	return Entry{}, false
}

// gaveUp records that an entry has left p's policy. The caller holds the lock.
func (p *Processor) gaveUp() {
	if p.standard == nil {
		p.machine.held--
	}
}

// hasWaiting reports whether threads may be waiting for p. The caller holds the
// lock.
func (p *Processor) hasWaiting() bool {
	if len(p.strays) > 0 || p.core.Local().HasWork() {
		return true
	}
	if p.standard != nil {
		return p.standard.size.Load() > 0
	}
	return p.machine.held > 0
}
