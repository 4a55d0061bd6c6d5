package future

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/vp"
)

// The bits of stack.signals.
const (
	// pinged is set by the monitor, which sees from its clearing that the thread
	// still calls the library.
	pinged uint32 = 1 << iota
	// expired is the end of a quantum.
	expired
	// away says that the stack runs on with no processor.
	away
	// closing never clears.
	closing
	// inside says that the stack runs the scheduler, so its processor may not be
	// taken.
	inside
)

type stackState uint8

const (
	running stackState = iota
	// stopped is a stack that waits for something other than a processor.
	stopped
	// ready is a stack whose top thread is in a policy's queue.
	ready
)

// stack is a goroutine that runs threads: the paper's thread control block.
type stack struct {
	_       [64]byte
	machine *Machine
	signals atomic.Uint32
	// handoff brings a processor, or nil to end a cached stack.
	handoff chan *Processor

	// These are the goroutine's own. Others read them under the machine's lock
	// while it is stopped or ready.
	processor   *Processor        // the one that it holds, or held last
	local       *vp.Local[thread] // nil after stepAside
	plainForks  bool              // forks need no more than a push on local
	top         *descriptor       // the thread that runs; those below have stolen it
	depth       int
	home        *Processor // where a thread on the stack is placed
	serial      uint64
	serialEnd   uint64
	numbers     *[numberBlock]uint64 // for the values of futures
	numbersLeft uint
	made, stole int64 // counts not yet handed in
	used        bool  // it has run a thread
	binding     vp.Binding

	// The machine's lock guards the rest.
	state   stackState
	sleeper *descriptor // top, unless running
	waiter  *waiter     // what it is stopped for, if that is other threads
	// awaited says that a wait may lead back to a thread on the stack.
	awaited bool
	// interrupt is closed to end a wait on another machine.
	interrupt chan struct{}
	index     int // in machine.exposed, plus 1
	_         [64]byte
}

// acquire waits for a processor, and reports whether one came.
func (s *stack) acquire() bool {
	p := <-s.handoff
	if p == nil {
		return false
	}
	s.processor, s.local = p, p.core.Local()
	s.plainForks = p.forksLocally && !s.machine.genealogy
	return true
}

// leaveScheduler marks the start of a quantum for the top thread, or for the one
// that is about to be.
func (s *stack) leaveScheduler(env *environment) {
	p := s.processor
	s.binding.Bind(int(p.cpu.Load()))
	p.core.Busy()
	if p.quantum.Load() != int64(env.quantum) {
		p.quantum.Store(int64(env.quantum))
	}
	p.turns.Add(1)
	s.signals.Store(0)
	if s.machine.closed.Load() {
		s.signals.Or(closing)
	}
}

// enterScheduler reports whether the stack still has its processor, which then
// cannot be taken.
func (s *stack) enterScheduler() bool { return s.signals.Swap(inside)&away == 0 }

// release gives up the processor, if the stack has one, to run other threads. The
// caller holds the lock.
func (s *stack) release() {
	s.handInCounts()
	if p := s.processor; s.enterScheduler() {
		if s.state == ready && p.forksLocally && p.standard.size.Load() <= 1 {
			p.localOverdue = localEvery // or the policy would choose this stack again
		}
		p.staff()
	}
}

// stepAside gives up the processor but lets the goroutine run on.
func (s *stack) stepAside() {
	m := s.machine
	m.mu.Lock()
	defer m.mu.Unlock()
	s.release()
	s.local = nil
	s.signals.Store(away)
}

// expose records where the threads on the stack are, for others to find. The
// caller holds the lock.
func (s *stack) expose() {
	if m := s.machine; s.index == 0 {
		m.exposed = append(m.exposed, s)
		s.index = len(m.exposed)
	}
	for d := s.top; d != nil && recordOf(d).host == nil; d = d.Data.below {
		r := d.Data.record
		r.host = s
		s.awaited = s.awaited || len(r.waiters) > 0
	}
}

// above returns the thread that d, on a stack that is not running, has stolen.
func (s *stack) above(d *descriptor) Thread {
	at := s.sleeper
	for at.Data.below != d {
		at = at.Data.below
	}
	return handleOf(at)
}

// requeue goes to the policy's queue and waits to be chosen. The caller holds the
// lock, which is released meanwhile.
func (s *stack) requeue(why sched.Cause) {
	m := s.machine
	s.expose()
	s.sleeper = s.top
	m.makeReady(s, nil, why)
	s.release()
	m.mu.Unlock()
	s.resume()
}

// stop gives up the processor until the stack is roused, its thread's context is
// cancelled, or a period that is not 0 has passed. It reports whether the period
// did. The caller holds the lock, which is released meanwhile.
func (s *stack) stop(period time.Duration) (elapsed bool) {
	m, d := s.machine, s.top
	s.expose()
	s.state, s.sleeper = stopped, d
	s.release()
	m.mu.Unlock()

	// rouse does no harm if it comes late: whoever stops looks again on waking.
	var rang atomic.Bool
	wake := func() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.rouse(d, nil)
	}
	if env := d.Data.env; env.done != nil {
		defer context.AfterFunc(env.ctx, wake)()
	}
	if period > 0 {
		defer time.AfterFunc(period, func() { rang.Store(true); wake() }).Stop()
	}
	s.resume()
	return rang.Load()
}

// resume waits for a processor, and then takes the lock.
func (s *stack) resume() {
	s.binding.Bind(vp.NoCPU)
	s.acquire()
	s.leaveScheduler(s.top.Data.env)
	s.machine.mu.Lock()
}

// rouse makes d's stack ready if d is stopped at its top. p is the processor to
// ask for, or nil. The caller holds the lock.
func (m *Machine) rouse(d *descriptor, p *Processor) {
	s := d.Data.record.host
	if s == nil {
		return
	}
	s.interruptWait()
	if s.state == stopped && s.sleeper == d {
		m.makeReady(s, p, sched.Woken)
	}
}

func (s *stack) interruptWait() {
	if s.interrupt != nil {
		close(s.interrupt)
		s.interrupt = nil
	}
}

func (m *Machine) makeReady(s *stack, p *Processor, why sched.Cause) {
	if s.home != nil {
		p = s.home
	} else if p == nil {
		p = s.processor
	}
	s.state = ready
	m.enqueue(p, Entry{Thread: handleOf(s.sleeper), Why: why, Movable: s.home == nil})
}
