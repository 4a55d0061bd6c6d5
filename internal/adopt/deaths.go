package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hook"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/reactor"
)

// deaths makes the collector's findings inputs. That an object has died is an
// event from outside, and its finalizer or cleanup then runs on a thread.
type deaths struct {
	finalizers, cleanups undertaker
}

// undertaker is a thread that runs functions in turn. It starts when first needed.
type undertaker struct {
	queue   []func()
	started bool
	waiting *kernel.Thread
}

func (h hooks) ExpectDeath(where int, run func()) unsafe.Pointer {
	p := h.Process
	// Expect cannot fail: Begin has opened the reactor.
	death, _ := p.Kernel.Reactor.Expect(func(int64) {
		switch where {
		case hook.OnFinalizerThread:
			p.assign(&p.finalizers, run)
		case hook.OnCleanupThread:
			p.assign(&p.cleanups, run)
		default:
			run()
		}
	})
	return unsafe.Pointer(&death)
}

func (hooks) PostDeath(death unsafe.Pointer) { (*reactor.Completion)(death).Post(0) }

func (hooks) CancelDeath(death unsafe.Pointer) { (*reactor.Completion)(death).Cancel() }

func (p *Process) assign(u *undertaker, run func()) {
	u.queue = append(u.queue, run)
	if t := u.waiting; t != nil {
		u.waiting = nil
		p.Kernel.Wake(t)
		p.hurry(t)
	} else if !u.started {
		u.started = true
		go p.undertake(u)
		p.hurry(p.Kernel.Thread(p.Kernel.Spawned()))
	}
}

// hurry runs an undertaker next, as Go would on another core. Otherwise a thread
// that allocates much and passes few points could keep dead objects for seconds.
// In virtual time the order is left to the policy.
func (p *Process) hurry(t *kernel.Thread) {
	if !p.Kernel.Virtual() {
		p.Kernel.Force(t)
	}
}

func (p *Process) undertake(u *undertaker) {
	for {
		mode := p.Enter()
		for len(u.queue) == 0 {
			u.waiting = p.Kernel.Current()
			p.Kernel.Block(event.WaitWork, 0)
		}
		run := u.queue[0]
		u.queue[0], u.queue = nil, u.queue[1:]
		p.Leave(mode)
		run()
	}
}

func (d *deaths) undertakers() (n int) {
	for _, u := range [...]*undertaker{&d.finalizers, &d.cleanups} {
		if u.started {
			n++
		}
	}
	return n
}
