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
func (k *Kernel) block(why event.Wait, object uintptr)    { k.core.Block(why, object) }
func (k *Kernel) yield()                                  { k.core.Yield() }
func (k *Kernel) wake(t *Thread)                          { k.core.Wake(t.core) }
func (k *Kernel) force(t *Thread)                         { k.core.Force(t.core) }
func (k *Kernel) freeze(t *Thread)                        { k.core.Freeze(t.core) }
func (k *Kernel) thaw(t *Thread)                          { k.core.Thaw(t.core) }
func (k *Kernel) push(t *Thread, f func())                { k.core.Push(t.core, f) }
func (k *Kernel) setPriority(t *Thread, priority int)     { k.core.SetPriority(t.core, priority) }
func (k *Kernel) choose(n int) int                        { return k.core.Choose(n) }
func (k *Kernel) now() (wall, monotonic int64)            { return k.core.Now() }

func (k *Kernel) ticks() int64 { return k.core.Ticks() }
