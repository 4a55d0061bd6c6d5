package shm

import (
	"fmt"
	"runtime/debug"
	"unsafe"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/reactor"
)

// resident is a thread of this process's kernel that the group knows of.
type resident struct {
	*thread // nil once it has left for another process
	core    *kernel.Thread
	latch   bridge.Latch // made when it first parks
	paused  bool         // it is queued, or about to be, so its record is not its own
}

// dispatch is the body of the thread that takes from the ready queue, whenever the
// one that it took last cannot run. It keeps the kernel's run going, as the paper's
// bridge does, and is to the kernel the only thread of the group that is no daemon.
func (p *Process) dispatch() {
	for {
		for p.current != nil && p.tenant.Runnable(p.current) && p.state.Load() == underWay {
			p.k.Yield()
		}
		p.lock()
		p.current = nil
		p.asleep &^= only(p.number)
		p.bury()
		if p.state.Load() == finished {
			p.unlock()
			return
		}
		if q := p.choose(p.number); q != nil {
			t := q.pop()
			p.members[p.number].running = t.priority
			p.unlock()
			p.resume(t)
		} else {
			p.rest()
		}
	}
}

// rest is called with the lock, and returns without it when there may be work.
func (p *Process) rest() {
	live, essential, listens := p.tenant.Census()
	p.members[p.number].running = idle
	over, stuck := p.sleep(p.number, live == p.parked+1 && !listens, essential > 1)
	switch {
	case over:
		p.state.CompareAndSwap(underWay, finished)
		p.ring(p.everyone())
	case stuck:
		p.fail(deadlocked, p.describeDeadlock())
	}
	// No point may come between the last look at the state and the wait.
	p.core.Current().Critical++
	p.unlock()
	sleeps := p.state.Load() == underWay
	if sleeps {
		p.listen()
	}
	if p.core.Current().Critical--; sleeps {
		p.idle.Await(event.WaitWork)
	}
}

// listen has the next ring of the process's bell wake its dispatcher. The reactor
// reports edges, and every write to an eventfd is one, so the bell is never read.
func (p *Process) listen() {
	if p.listening || p.count == 1 {
		return
	}
	_, errno := p.inside.Files().Subscribe(p.bells[p.number], reactor.Readable, false, func(bool) {
		p.listening = false
		p.idle.Open()
	})
	if p.listening = true; errno != 0 {
		panic(fmt.Errorf("shm: cannot wait for the other processes: %w", errno))
	}
}

// resume gives the process to a thread that was ready.
func (p *Process) resume(t *thread) {
	p.core.Current().Critical++
	if r := p.residents[t.resident]; r != nil {
		p.parked--
		p.current, r.paused = r.core, false
		r.latch.Open()
	} else {
		p.host(t)
	}
	p.core.Current().Critical--
}

// host makes the kernel's thread for one that is new, or that has been packed.
func (p *Process) host(t *thread) {
	body := p.bodyOf(t)
	if body == nil {
		return
	}
	made := p.k.Go(func() {
		debug.SetPanicOnFault(true) // see revoke
		body()
	}, bthreads.Name(p.nameOf(t)), bthreads.Priority(t.priority), bthreads.Daemon(), bthreads.Detached())
	p.current = p.core.Thread(made.ID())
	p.admit(t, p.current)
}

func (p *Process) admit(t *thread, core *kernel.Thread) *resident {
	t.home, t.resident = p.number, core.ID
	p.latest = &resident{thread: t, core: core}
	p.residents[core.ID] = p.latest
	return p.latest
}

// retire is called by every thread of the kernel as it ends. The dispatcher does
// the rest, with the lock that it needs anyway to take the next.
func (p *Process) retire(core *kernel.Thread) {
	if r := p.residents[core.ID]; r != nil {
		delete(p.residents, core.ID)
		p.ended = append(p.ended, r)
	}
	if p.current == core {
		p.current = nil
	}
	p.idle.Open()
}

func (p *Process) bury() {
	for _, r := range p.ended {
		switch {
		case r.thread == nil:
			continue
		case r.paused:
			p.fail(failed, fmt.Sprintf("failed: %s was cancelled or ended while it waited in package shm", p.describe(r.thread)))
			p.abandon()
		case r.function != guest:
			if p.live--; p.live == 0 {
				p.wakeAll(&p.drained)
			}
		}
		p.memory.Free(unsafe.Pointer(r.thread))
	}
	clear(p.ended)
	p.ended = p.ended[:0]
}
