package shm

import (
	"fmt"
	"unsafe"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/image"
)

// MoveTo moves the calling thread, at any depth, and returns in the given process.
// It needs btdbg to run the program. The thread keeps its number, name, priority,
// pending defers, and the locks of this package. What it reaches outside the segment
// is copied, and globals are the destination's, as in package migrate.
//
// After an error the thread is where it was. [ErrImmovable] is for a guest, and for
// a thread that reaches something of its process's own, such as a channel or a file.
func (p *Process) MoveTo(process int) error {
	if err := p.moveTo(process); err != nil {
		return fmt.Errorf("shm: cannot go from process %d to process %d: %w", p.number, process, err)
	}
	return nil
}

func (p *Process) moveTo(process int) error {
	p.tenant.Caller()
	if err := p.checkNumber(process); err != nil || process == p.number {
		return err
	}
	if err := image.Available(); err != nil {
		return err
	}
	t := p.enter(sched.OpYield)
	if t.function == guest {
		p.unlock()
		return &image.Failure{Kind: ErrImmovable, Cause: "it was made by neither Spawn nor Process.Go"}
	}
	p.prepare(t, true)
	p.makeReady(t)
	if err := p.pause(t, process); err != nil || p.number == process {
		return err
	}
	return &image.Failure{Kind: ErrImmovable, Cause: "it reaches a thread-specific key or another named object that the destination lacks"}
}

func (p *Process) packing() image.Options {
	return image.Options{Kept: true, Unshared: p.checkSharing}
}

// depart packs the caller into the segment, and returns nil in the process that
// takes it from there. No caller may keep anything of this process's live across it
// but p, or that would be copied.
func (p *Process) depart(t *thread, to int) error {
	return p.port.Pack(p.packing(), nil, func(packed []byte) error { return p.deposit(t, to, packed) })
}

func (p *Process) deposit(t *thread, to int, packed []byte) error {
	p.lock()
	room := p.allocate(uintptr(len(packed)))
	p.unlock()
	if room == nil {
		return fmt.Errorf("its image of %d bytes does not fit: %w", len(packed), ErrFull)
	}
	t.image = unsafe.Slice((*byte)(room), len(packed))
	copy(t.image, packed)
	p.lock()
	t.home, t.origin, t.resident = to, p.number, 0
	p.caller().thread = nil
	p.land(t)
	p.unlock()
	return nil
}

// land ends a thread's transit.
func (h *header) land(t *thread) {
	woken := t.woken
	if t.inTransit, t.woken = false, false; woken {
		h.makeReady(t)
	}
}

// unpack returns what goes on with a packed thread. If this process lacks something
// that the thread needs, it sends the thread back and returns nil.
func (p *Process) unpack(t *thread) func() {
	parcel, err := p.port.Unpack(p.packing(), t.image)
	if err != nil && t.origin == p.number {
		panic(fmt.Errorf("shm: %s is lost: %w", p.describe(t), err))
	}
	p.lock()
	defer p.unlock()
	if err != nil {
		t.home = t.origin
		p.makeReady(t)
		return nil
	}
	p.memory.Free(unsafe.Pointer(&t.image[0]))
	t.image = nil
	return func() { p.port.Run(parcel) }
}
