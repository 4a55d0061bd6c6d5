package bthreads

import (
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hosted"
	"github.com/btdbg/btdbg/internal/kernel"
)

func init() { bridge.TenantOf = func(k any) bridge.Tenant { return tenant{k.(*Kernel)} } }

// tenant implements [bridge.Tenant].
type tenant struct{ k *Kernel }

func (t tenant) Caller() *kernel.Thread            { return t.k.self(t.k).core }
func (t tenant) OnRetire(f func(*kernel.Thread))   { t.k.onRetire = f }
func (t tenant) NewLatch(name string) bridge.Latch { return &gate{t.k.newObject("gate", name)} }

func (t tenant) Census() (live, essential int, listens bool) {
	return t.k.live, t.k.essential, t.k.handlers.started || t.k.pushedCalls || t.k.signals.wanted()
}

func (t tenant) Runnable(core *kernel.Thread) bool {
	return core.State() == kernel.Ready && t.k.host.threadOf(core).flags&suspended == 0
}

func (t tenant) Logged() bool {
	return t.k.record != nil || t.k.core.Replaying() || hosted.Option(control.OptionRecord) != ""
}

func (t tenant) Fail(err error) {
	if t.k.err = err; !t.k.over {
		t.k.abort(event.Outcome{Ending: event.Exited, Status: 1})
	}
}

// Await implements [bridge.Latch].
func (g *gate) Await(why event.Wait) { _ = g.k.self(g).wait(g, why, Forever) } // only Open ends it
