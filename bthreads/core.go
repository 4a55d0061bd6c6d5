package bthreads

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
)

// These are the library's calls into the kernel that can reach a policy or switch
// threads.

func (k *Kernel) run(main *Thread) error { return k.runAlone(main) }

func (k *Kernel) point(kind sched.OpKind, object uintptr) { k.core.Point(kind, object) }
func (k *Kernel) block(why event.Wait, object uintptr)    { k.core.Block(why, object) }
func (k *Kernel) yield()                                  { k.core.Yield() }
func (k *Kernel) wake(t *Thread)                          { k.core.Wake(t.core) }
func (k *Kernel) force(t *Thread)                         { k.core.Force(t.core) }
func (k *Kernel) freeze(t *Thread)                        { k.core.Freeze(t.core) }
func (k *Kernel) thaw(t *Thread)                          { k.core.Thaw(t.core) }
func (k *Kernel) push(t *Thread, f func())                { k.core.Push(t.core, f) }
func (k *Kernel) setPriority(t *Thread, priority int)     { k.core.SetPriority(t.core, priority) }
func (k *Kernel) choose(_ *Thread, n int) int             { return k.core.Choose(n) }
func (k *Kernel) now() (wall, monotonic int64)            { return k.core.Now() }

func (k *Kernel) noteAcquired(h *hold) {
	k.core.Acquired(h.lock.address(), h.shared, h.callers)
	if k.tools.Monitor != nil {
		k.tools.Monitor.Acquired(h.owner.core, h.lock.name)
	}
}

func (k *Kernel) noteReleased(h *hold) {
	k.core.Released(h.lock.address())
	if k.tools.Monitor != nil {
		k.tools.Monitor.Released(h.owner.core, h.lock.name)
	}
}
