package adopt

import (
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
)

// guest is what the thread library adds to the process.
type guest struct {
	offered *kernel.Thread

	// AwaitsOutside, if set, reports whether the outside world could wake a
	// thread by a way that the process does not know of.
	AwaitsOutside func() bool
}

// Offer makes t, with its name and priority, the record of the next thread that
// a go statement makes.
func (p *Process) Offer(t *kernel.Thread) { p.offered = t }

func (p *Process) newThread() *kernel.Thread {
	t := p.offered
	if p.offered = nil; t == nil {
		t = new(kernel.Thread)
	}
	return t
}

// Describe is that of [kernel.Carrier].
func (p *Process) Describe(t *kernel.Thread, d *event.Thread) { carrier{p}.Describe(t, d) }
