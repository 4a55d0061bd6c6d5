package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/sys"
)

// carrier is the process as the kernel sees it. A thread's Context is its g.
type carrier struct{ *Process }

func (p *Process) goroutine(t *kernel.Thread) unsafe.Pointer {
	if t == nil {
		return p.loop
	}
	return t.Context
}

func (c carrier) Switch(from, to *kernel.Thread) {
	c.runtime.Switch(c.goroutine(to), uint8(from.Wait()))
}

func (c carrier) Abort() {
	o := c.Kernel.Outcome()
	if o.Ending == event.Signalled {
		c.runtime.Die(o.Signal)
	}
	sys.Call(sys.ExitGroup, uintptr(o.Status), 0, 0)
}

func (c carrier) Clock() (wall, monotonic int64) { return c.runtime.Clock() }

func (c carrier) Describe(t *kernel.Thread, d *event.Thread) {
	// Such a thread runs on its own, so its stack cannot be read.
	if t.Wait() != event.WaitCall {
		d.Stack = c.Frames(c.runtime.Callers(t.Context))
	}
	switch t.Wait() {
	case event.WaitSelect:
		d.Objects = nil
		for _, channel := range c.runtime.Channels(t.Context) {
			d.Objects = append(d.Objects, event.Object{Address: uint64(channel)})
		}
	case event.WaitInput, event.WaitOutput:
		d.Objects = []event.Object{{Address: uint64(t.Awaited), Name: "descriptor " + sys.Itoa(int64(t.Awaited))}}
	}
}

func (c carrier) Frames(pcs []uintptr) (frames []event.Frame) {
	c.runtime.Frames(pcs, func(function, file string, line int) {
		frames = append(frames, event.Frame{Function: function, File: file, Line: line})
	})
	return frames
}
