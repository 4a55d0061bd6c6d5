package trial

import (
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/reactor"
)

const (
	// settleRounds bounds the wait for threads that never come to rest. A round
	// lasts until the kernel next looks at its timers.
	settleRounds = 16
	// grace is the virtual time that threads get to end before they count as leaked.
	grace = 5_000_000_000
)

// inspect looks at the threads that a run has left, once they have come to rest.
func (t *Trial) inspect() {
	k := t.kernel
	if k.Live() == 1 {
		return
	}
	for i := 0; i < settleRounds && t.othersReady(); i++ {
		t.sleep(1)
	}
	for nap := int64(grace >> 20); t.Leaks && nap < grace && t.any(t.isLeftover); nap *= 2 {
		t.sleep(nap)
	}
	if entangled := t.deadlocked(); len(entangled) > 0 {
		t.abort(k.Stuck(event.Deadlock, func(thread *kernel.Thread) bool { return entangled[thread] }))
	}
	leaked := func(thread *kernel.Thread) bool { return t.isLeftover(thread) && thread.State() == kernel.Blocked }
	if t.Leaks && t.any(leaked) {
		t.abort(k.Stuck(event.Leak, leaked))
	}
}

// deadlocked returns the threads that wait for locks in vain, as a run ends. One
// that waits for its own lock may be using it as a signal, so it has the benefit
// of the doubt while another thread is left that could release it.
func (t *Trial) deadlocked() map[*kernel.Thread]bool {
	entangled := t.kernel.Entangled()
	if len(entangled) > 0 && !t.hasCycle(entangled) && t.any(func(thread *kernel.Thread) bool {
		return !entangled[thread] && thread != t.kernel.Current() && !serves(thread)
	}) {
		return nil
	}
	return entangled
}

// hasCycle reports whether two or more of the threads wait for each other.
func (t *Trial) hasCycle(entangled map[*kernel.Thread]bool) bool {
	if len(entangled) < 2 {
		return false
	}
	k, left := t.kernel, map[*kernel.Thread]bool{}
	for thread := range entangled {
		left[thread] = true
	}
	held := k.Holds()
	waitsForAnother := func(thread *kernel.Thread) bool {
		for _, h := range held {
			// A reader that waits for what it has read-locked is behind a writer.
			behindWriter := h.Shared && thread.Wait() == event.WaitReadLock
			if h.Lock == thread.Awaited && left[k.Thread(h.Thread)] && (h.Thread != thread.ID || behindWriter) {
				return true
			}
		}
		return false
	}
	for before := 0; before != len(left); {
		before = len(left)
		for thread := range left {
			if !waitsForAnother(thread) {
				delete(left, thread)
			}
		}
	}
	return len(left) > 0
}

// serves reports whether a thread is an idle one that serves the whole process.
func serves(thread *kernel.Thread) bool {
	return thread.Wait() == event.WaitWork || thread.Wait() == event.WaitSignal
}

func (t *Trial) isLeftover(thread *kernel.Thread) bool {
	return thread.ID > t.elders && thread != t.kernel.Current() && !serves(thread)
}

func (t *Trial) othersReady() bool {
	return t.any(func(thread *kernel.Thread) bool { return thread.State() == kernel.Ready && !thread.Frozen() })
}

func (t *Trial) any(is func(*kernel.Thread) bool) bool {
	for thread := range t.kernel.Threads {
		if is(thread) {
			return true
		}
	}
	return false
}

func (t *Trial) sleep(duration int64) {
	k, sleeper := t.kernel, t.kernel.Current()
	k.Reactor.SetTimer(&reactor.Timer{Fire: func() { k.Wake(sleeper) }}, k.Monotonic()+duration)
	k.Block(event.WaitSleep, 0)
}
