package bthreads

import (
	"slices"
	"syscall"
	"time"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/wrapio"
)

// services is what a run keeps for the packages that are built on this one.
type services struct {
	descriptors *wrapio.Table // nil until needed
	outside     int
	atEnd       []func()
	locals      map[any]any
	flushTrace  func() error         // or nil
	pushedCalls bool                 // Push has been used
	onRetire    func(*kernel.Thread) // or nil
}

func init() {
	bridge.Of = func(k any) bridge.Kernel { return inside{k.(*Kernel)} }
	bridge.Option = func(f func(*bridge.Settings)) any { return Option(func(s *settings) { f(&s.tools) }) }
}

// begin makes the first thread.
func (k *Kernel) begin(main *Thread) {
	if k.tools.Monitor != nil {
		k.watched = true
		k.tools.Monitor.Begun(k)
	}
	k.launch(main, nil, "main")
}

func (k *Kernel) files() *wrapio.Table {
	if k.descriptors == nil {
		k.descriptors = wrapio.New(k.core, k.record != nil || k.replay != nil)
		k.atEnd = slices.Insert(k.atEnd, 0, k.descriptors.Close)
	}
	return k.descriptors
}

// awaitsOutside reports whether something other than a thread or a timer could
// wake a thread.
func (k *Kernel) awaitsOutside() bool {
	return k.outside > 0 || k.descriptors != nil && k.descriptors.AwaitsOutside() ||
		!k.core.Virtual() && k.signals.wanted()
}

func (k *Kernel) stopServices() {
	for _, f := range slices.Backward(k.atEnd) {
		f()
	}
}

// inside implements [bridge.Kernel].
type inside struct{ k *Kernel }

func (i inside) Core() *kernel.Kernel              { return i.k.core }
func (i inside) Monitor() bridge.Monitor           { return i.k.tools.Monitor }
func (i inside) Enter(kind sched.OpKind)           { i.k.enter(kind) }
func (i inside) EnterCancelably(kind sched.OpKind) { i.k.enter(kind).testCancel() }
func (i inside) Over() bool                        { return i.k.over }
func (i inside) Files() *wrapio.Table              { return i.k.files() }
func (i inside) ExpectOutside(change int)          { i.k.outside += change }
func (i inside) AtEnd(f func())                    { i.k.atEnd = append(i.k.atEnd, f) }
func (i inside) Sleep(d time.Duration) error       { return i.k.enter(sched.OpClock).sleep(d) }

func (i inside) SetFrozen(core *kernel.Thread, frozen bool) {
	if t := i.k.host.threadOf(core); frozen {
		i.k.freeze(t)
	} else {
		i.k.thaw(t)
	}
}

func (i inside) NewGate(name string) bridge.Gate { return &gate{i.k.newObject("gate", name)} }

func (i inside) Local(key any, create func() any) any {
	k := i.k
	k.self(k)
	if k.locals == nil {
		k.locals = map[any]any{}
	}
	if k.locals[key] == nil {
		k.locals[key] = create()
	}
	return k.locals[key]
}

func (i inside) Interruptible(restartable bool, f func() error) error {
	r := i.k.self(i.k).rarities()
	defer func(old SignalSet) { r.breakOn = old }(r.breakOn)
	if r.breakOn = AllSignals; restartable {
		r.breakOn = i.k.signals.interrupting
	}
	return f()
}

func (i inside) SetAction(signal syscall.Signal, action *bridge.Action) (bridge.Action, error) {
	return i.k.setAction(signal, action)
}

func (i inside) Attachment(thread any) *any {
	t := thread.(*Thread)
	t.k.self(t)
	return &t.rarities().attached
}

func (inside) Busy(object any) bool { return object.(interface{ busy() bool }).busy() }

func (i inside) Handles(signal syscall.Signal) bool {
	return (i.k.self(i.k).mask | i.k.signals.handled).Has(signal)
}

// gate implements [bridge.Gate].
type gate struct{ object }

func (g *gate) Wait(why event.Wait, timeout time.Duration) error {
	return g.k.self(g).waitCancelably(g, why, timeout)
}

func (g *gate) Open() { g.grantAll() }
