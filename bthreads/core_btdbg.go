//go:build btdbg

package bthreads

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hosted"
)

// These are the calls of core.go for a build by btdbg, where a run is a group in
// the process's kernel unless the binary is run directly.

func (k *Kernel) run(main *Thread) error {
	if hosted.Active() {
		return k.runInGroup(main)
	}
	return k.runAlone(main)
}

func (k *Kernel) point(kind sched.OpKind, object uintptr) {
	g, grouped := k.host.(*group)
	if !grouped {
		k.core.Point(kind, object)
		return
	}
	k.checkTicks()
	m, mode := g.enter()
	k.core.Point(kind, object)
	if m.leave(mode); m.flags&poked != 0 {
		m.attend()
	}
}

// quickPoint declines, since a point in a group has more to do.
func (k *Kernel) quickPoint() bool { return false }

func (k *Kernel) block(why event.Wait, object uintptr) *stack {
	g, grouped := k.host.(*group)
	if !grouped {
		return k.carrier.route(k.core.Park(why, object))
	}
	m, mode := g.enter()
	k.core.Block(why, object)
	m.leave(mode)
	return nil
}

func (k *Kernel) yield() *stack {
	g, grouped := k.host.(*group)
	if !grouped {
		return k.carrier.route(k.core.StepAside())
	}
	m, mode := g.enter()
	k.core.Yield()
	m.leave(mode)
	return nil
}

func (k *Kernel) yieldTo(t *Thread) *stack {
	k.force(t)
	return k.yield()
}

// operand is an address in the process's kernel, as for its other operations.
func (*Kernel) operand(q *queue, number uintptr) uintptr {
	if hosted.Active() {
		return q.address()
	}
	return number
}

func (k *Kernel) ticks() int64 {
	if g, grouped := k.host.(*group); grouped {
		return g.calls
	}
	return k.core.Ticks()
}

// marshal returns the group's own scheduler, or nil.
func (k *Kernel) marshal() *marshal {
	if g, grouped := k.host.(*group); grouped {
		return g.marshal
	}
	return nil
}

func (k *Kernel) wake(t *Thread) {
	defer hosted.Leave(hosted.Enter())
	k.core.Wake(t.core)
}

func (k *Kernel) push(t *Thread, f func()) {
	defer hosted.Leave(hosted.Enter())
	if hosted.Active() {
		f = atPoint
	}
	k.core.Push(t.core, f)
}

func (k *Kernel) force(t *Thread) {
	defer hosted.Leave(hosted.Enter())
	if s := k.marshal(); s != nil {
		s.forced = memberOf(t.core)
	}
	k.core.Force(t.core)
}

func (k *Kernel) freeze(t *Thread) {
	defer hosted.Leave(hosted.Enter())
	if k.core.Freeze(t.core); hosted.Active() {
		m := memberOf(t.core)
		m.frozen++
		k.marshal().withdraw(m)
	}
}

func (k *Kernel) thaw(t *Thread) {
	defer hosted.Leave(hosted.Enter())
	if k.core.Thaw(t.core); hosted.Active() {
		m := memberOf(t.core)
		m.frozen--
		k.marshal().restore(m)
	}
}

func (k *Kernel) setPriority(t *Thread, priority int) {
	defer hosted.Leave(hosted.Enter())
	if s := k.marshal(); s != nil {
		defer s.reconsider(memberOf(t.core))()
	}
	k.core.SetPriority(t.core, priority)
}

func (k *Kernel) choose(n int) int {
	defer hosted.Leave(hosted.Enter())
	if s := k.marshal(); s != nil {
		if chooser, ok := s.policy.(sched.Chooser); ok {
			return chooser.Choose(&k.core.Current().Thread, n)
		}
	}
	return k.core.Choose(n)
}

func (k *Kernel) now() (wall, monotonic int64) {
	defer hosted.Leave(hosted.Enter())
	return k.core.Now()
}
