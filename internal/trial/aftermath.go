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
	if entangled := k.Entangled(); len(entangled) > 0 && !t.mayUntangle(entangled) {
		t.abort(k.Stuck(event.Deadlock, func(thread *kernel.Thread) bool { return entangled[thread] }))
	}
	leaked := func(thread *kernel.Thread) bool { return t.isLeftover(thread) && thread.State() == kernel.Blocked }
	if t.Leaks && t.any(leaked) {
		t.abort(k.Stuck(event.Leak, leaked))
	}
}

// mayUntangle gives a lone thread that waits for its own lock the benefit of the
// doubt while another may yet release it, as one does that uses it as a signal.
func (t *Trial) mayUntangle(entangled map[*kernel.Thread]bool) bool {
	return len(entangled) == 1 && t.any(func(thread *kernel.Thread) bool {
		return t.isLeftover(thread) && !entangled[thread]
	})
}

// isLeftover leaves out the threads that serve the whole process.
func (t *Trial) isLeftover(thread *kernel.Thread) bool {
	wait := thread.Wait()
	return thread.ID > t.elders && thread != t.kernel.Current() && wait != event.WaitWork && wait != event.WaitSignal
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
