package shm

import (
	"cmp"
	"runtime/debug"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
)

// enter begins a call of the package: it passes a point, and takes the lock. One of
// leave, refuse, wait and pause must follow. It returns the caller's record.
func (p *Process) enter(kind sched.OpKind) *thread {
	p.inside.Enter(kind)
	p.lock()
	r := p.caller()
	if r == nil {
		r = p.welcome()
	}
	if !r.paused { // or else this is a signal's handler, on a thread that waits
		r.priority = r.core.Priority
		if p.current == nil || p.current == r.core {
			p.occupy(r)
		}
	}
	return r.thread
}

func (p *Process) caller() *resident {
	if core := p.core.Current(); p.latest == nil || p.latest.core != core {
		p.latest = p.residents[core.ID]
	}
	return p.latest
}

// welcome makes the record of a guest.
func (p *Process) welcome() *resident {
	core := p.core.Current()
	t := p.newRecord(len(core.Name))
	if t == nil {
		p.refuse(p.full("a record of the caller"))
	}
	p.made++
	*t = thread{id: p.made, function: guest, nameSize: len(core.Name)}
	copy(t.trailer(), core.Name)
	debug.SetPanicOnFault(true) // see revoke
	return p.admit(t, core)
}

// occupy tells the others what the process is running, which may be a thread that
// its kernel has woken, and not the dispatcher.
func (p *Process) occupy(r *resident) {
	if m := &p.members[p.number]; m.running != r.priority {
		m.running = r.priority
	}
	if p.current == nil {
		p.current = r.core
		p.asleep &^= only(p.number)
		p.idle.Open()
	}
}

// leave ends a call, and makes way for a more urgent thread.
func (p *Process) leave(t *thread) {
	if t.function != guest && p.outranked(p.number, t) && p.mayYield() {
		p.yield(t)
	} else {
		p.unlock()
	}
}

// mayYield is false in a critical section of the caller's own, and in a handler that
// interrupts a wait.
func (p *Process) mayYield() bool { return p.core.Current().Critical == 1 && !p.caller().paused }

// refuse ends a call with a panic.
func (p *Process) refuse(err error) {
	p.unlock()
	panic(err)
}

func (p *Process) yield(t *thread) {
	p.prepare(t, t.movable)
	p.makeReady(t)
	_ = p.pause(t, anywhere) // a thread that cannot move stays
}

// wait ends a call by waiting in a queue, until [header.wake].
func (p *Process) wait(t *thread, q *queue, why event.Wait, holder *int) {
	p.prepare(t, t.movable)
	p.list(t, why, holder)
	p.enqueue(q, t)
	_ = p.pause(t, anywhere) // a thread that cannot move stays
}

// prepare comes before the caller is put in any queue, and pause after.
func (p *Process) prepare(t *thread, moves bool) {
	r := p.caller()
	if r.paused {
		p.refuse(invalid("a handler cannot block or yield in package shm on a thread that already waits there"))
	}
	r.paused, t.inTransit = true, moves
}

// pause gives up the lock and the process, and returns when the caller has been
// taken from the ready queue. A thread in transit is then in the process to, or the
// error says why it has stayed.
func (p *Process) pause(t *thread, to int) (err error) {
	if t.inTransit {
		p.unlock()
		if err = p.depart(t, to); err == nil {
			return nil
		}
		p.lock()
		p.land(t)
	}
	p.park(cmp.Or(t.why, event.WaitWork))
	return err
}

func (p *Process) park(why event.Wait) {
	r := p.caller()
	if r.latch == nil {
		r.latch = p.tenant.NewLatch("the shared-memory group")
	}
	p.parked++
	p.idle.Open()
	p.unlock()
	r.latch.Await(why)
}
