package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hook"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/sys"
)

// hooks is the process as the runtime sees it. Package hook describes the methods.
type hooks struct{ *Process }

var _ hook.Kernel = hooks{}

func (h hooks) Begin(g, loop unsafe.Pointer) unsafe.Pointer {
	k := h.Kernel
	h.loop = loop
	h.takeName()
	k.Begin()
	if err := k.Reactor.OnSignal(h.onSignal); err != nil {
		k.Fail("cannot make the reactor's descriptors: " + err.Error())
	}
	main := &kernel.Thread{Context: g}
	k.Spawn(main, 0)
	k.Next()
	if h.trial != nil {
		h.trial.Started()
	}
	return unsafe.Pointer(main)
}

// takeName is for ps. The process was started through a descriptor, and Linux has
// named it for that.
func (p *Process) takeName() {
	const setName = 15 // PR_SET_NAME
	if name := append([]byte(p.segment.Option(control.OptionName)), 0); len(name) > 1 {
		sys.Call2P(sys.Prctl, setName, unsafe.Pointer(&name[0]), 0, 0, 0)
	}
}

func (h hooks) Loop() {
	for {
		h.onLoop = true
		t := h.Kernel.Next()
		if t == nil {
			carrier(h).Abort()
		}
		h.onLoop = false
		h.runtime.Switch(t.Context, uint8(event.WaitWork))
	}
}

func (h hooks) Replaying() bool { return h.Kernel.Replaying() }

func (h hooks) Finish(status int) {
	if h.trial != nil {
		h.trial.Exit(status)
	}
	h.finish(event.Outcome{Ending: event.Exited, Status: status & 0xff})
}

// finish ends the run, and names any threads that were waiting for each other.
func (p *Process) finish(o event.Outcome) {
	p.passChildOutput()
	p.checkUnmapped(0, ^uintptr(0))
	if entangled := p.Kernel.Entangled(); len(entangled) > 0 {
		stuck := p.Kernel.Stuck(o.Ending, func(t *kernel.Thread) bool { return entangled[t] })
		o.Threads, o.Omitted = stuck.Threads, stuck.Omitted
	}
	p.Kernel.Finish(o)
}

func (h hooks) Dying(signal int) {
	s, k := h.segment, h.Kernel
	if sys.Swap(&s.Dying, 1) == 0 {
		s.Ticks, s.Thread, s.Signal = uint64(k.Ticks()), uint64(k.Current().ID), int64(signal)
		e := k.Head()
		s.Next.Kind, s.Next.Tick, s.Next.Thread, s.Next.A, s.Next.B = int64(e.Kind), e.Tick, int64(e.Thread), e.A, e.B
	}
}

func (h hooks) Progress() (ticks int64, g unsafe.Pointer, othersWait bool) {
	k := h.Kernel
	if t := k.Current(); t.State() == kernel.Running {
		g = t.Context
	}
	return k.Ticks(), g, k.Live() > 1 || h.armed > 0
}

func (h hooks) Point(op uint8, object uintptr) { h.Kernel.SlowPoint(sched.OpKind(op), object) }

func (h hooks) Spawn(g unsafe.Pointer, entry uintptr) (unsafe.Pointer, uint64) {
	t := h.newThread()
	t.Context = g
	if !h.onLoop {
		t.Parent = h.Kernel.Current().ID
	}
	h.Kernel.Spawn(t, entry)
	return unsafe.Pointer(t), uint64(t.ID)
}

func (h hooks) Move(g unsafe.Pointer) { h.Kernel.Current().Context = g }

func (h hooks) Wake(thread unsafe.Pointer) { h.Kernel.Wake((*kernel.Thread)(thread)) }

func (h hooks) Park(wait uint8, object uintptr) unsafe.Pointer {
	return h.goroutine(h.Kernel.Park(event.Wait(wait), object))
}

func (h hooks) Exit() unsafe.Pointer { return h.goroutine(h.Kernel.Exit()) }

func (h hooks) Yield() { h.Kernel.Yield() }

func (h hooks) Choose(n int) int { return h.Kernel.Choose(n) }

func (h hooks) Random() uint64 { return h.Kernel.Current().Random.Uint64() }

// Goroutines leaves out the threads that Go would not count.
func (h hooks) Goroutines() int { return h.Kernel.Live() - h.undertakers() }

func (h hooks) Acquired(lock uintptr, shared bool, first, second, third uintptr) {
	h.Kernel.Acquired(lock, shared, first, second, third)
}

func (h hooks) Released(lock uintptr) { h.Kernel.Released(lock) }

func (h hooks) PollSoon() { h.Kernel.PollSoon() }

func (h hooks) Input(topic, value int64) int64 { return h.Kernel.Input(event.Topic(topic), value) }

func (h hooks) InputBytes(memory []byte) { h.fill(memory) }

func (h hooks) Warn(text string) { h.Kernel.Warn(text) }

// fill logs memory that was filled from outside, or fills it from the log. The
// memory may be on the stack, where the kernel must not keep a pointer to.
func (p *Process) fill(memory []byte) {
	const piece = 64 << 10
	for len(memory) > 0 {
		n := min(len(memory), piece)
		if p.Kernel.Replaying() {
			p.Kernel.InputBytes(memory[:n])
		} else {
			p.scratch = append(p.scratch[:0], memory[:n]...)
			p.Kernel.InputBytes(p.scratch)
		}
		memory = memory[n:]
	}
}
