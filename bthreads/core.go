//go:build !btdbg

package bthreads

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
)

// These are the library's calls into the kernel that can reach a policy or switch
// threads. A build by btdbg has its own, in core_btdbg.go.

func (k *Kernel) run(main *Thread) error { return k.runAlone(main) }

func (k *Kernel) point(kind sched.OpKind, object uintptr) { k.core.Point(kind, object) }
func (k *Kernel) wake(t *Thread)                          { k.core.Wake(t.core) }
func (k *Kernel) freeze(t *Thread)                        { k.core.Freeze(t.core) }
func (k *Kernel) thaw(t *Thread)                          { k.core.Thaw(t.core) }
func (k *Kernel) push(t *Thread, f func())                { k.core.Push(t.core, f) }
func (k *Kernel) setPriority(t *Thread, priority int)     { k.core.SetPriority(t.core, priority) }
func (k *Kernel) choose(n int) int                        { return k.core.Choose(n) }
func (k *Kernel) now() (wall, monotonic int64)            { return k.core.Now() }

func (k *Kernel) quickPoint() bool { return k.core.QuickPoint() }

// These three may leave the switch to their caller, as [carrier.route] does.

func (k *Kernel) block(why event.Wait, object uintptr) *stack {
	return k.carrier.route(k.core.Park(why, object))
}
func (k *Kernel) yield() *stack            { return k.carrier.route(k.core.StepAside()) }
func (k *Kernel) yieldTo(t *Thread) *stack { return k.carrier.route(k.core.StepAsideFor(t.core)) }

// operand is what a policy knows an object by. An address would let the collector
// shape the schedule, by giving a new object that of an old one.
func (*Kernel) operand(_ *queue, number uintptr) uintptr { return number }

func (k *Kernel) ticks() int64 { return k.core.Ticks() }
