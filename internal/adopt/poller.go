package adopt

import (
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/sparse"
	"github.com/btdbg/btdbg/reactor"
)

// What package internal/poll expects back.
const (
	pollReady = iota
	pollClosing
	pollTimeout
)

// poller stands in for the runtime's, which wakes goroutines behind the
// kernel's back.
type poller struct {
	polled sparse.Table[polled]
}

// polled is a descriptor that package os or net waits on.
type polled struct {
	fd          int
	watch       *reactor.Watch
	read, write side
	closing     bool
	ends        ends // filled in when first needed
}

// side is one direction of a descriptor. Package internal/poll lets only one
// thread wait on it.
type side struct {
	direction reactor.Readiness
	waiter    *kernel.Thread
	deadline  reactor.Timer
	expired   bool
}

func (d *polled) side(mode int) *side {
	if mode == 'r' {
		return &d.read
	}
	return &d.write
}

func (d *polled) status(s *side) int {
	switch {
	case d.closing:
		return pollClosing
	case s.expired:
		return pollTimeout
	}
	return pollReady
}

func (p *Process) rouse(d *polled, s *side) {
	if t := s.waiter; t != nil {
		s.waiter = nil
		d.watch.Unwant(s.direction)
		p.Kernel.Wake(t)
	}
}

func (h hooks) PollOpen(fd int) (handle, errno int) {
	k, p := h.Kernel, h.Process
	if k.Replaying() {
		if errno := k.Input(event.TopicWatch, 0); errno != 0 {
			return 0, int(errno)
		}
	}
	d := &polled{fd: fd, read: side{direction: reactor.Readable}, write: side{direction: reactor.Writable}}
	var err error
	d.watch, err = k.Reactor.Watch(fd, func(ready reactor.Readiness) {
		for _, s := range [...]*side{&d.read, &d.write} {
			if ready&s.direction != 0 {
				p.rouse(d, s)
			}
		}
	})
	failure, _ := err.(reactor.Error)
	if !k.Replaying() {
		k.Input(event.TopicWatch, int64(failure))
	}
	if err != nil {
		return 0, int(failure)
	}
	return h.polled.Add(d), 0
}

func (h hooks) PollClose(handle int) {
	h.polled.Get(handle).watch.Close()
	h.polled.Delete(handle)
}

func (h hooks) PollReset(handle, mode int) int {
	d := h.polled.Get(handle)
	s := d.side(mode)
	d.watch.Forget(s.direction)
	return d.status(s)
}

// PollWait always blocks, even if an edge has been seen: whether one has is not
// in the log, and the wake-up is.
func (h hooks) PollWait(handle, mode int) int {
	d := h.polled.Get(handle)
	s, wait := d.side(mode), event.WaitOutput
	if mode == 'r' {
		wait = event.WaitInput
	}
	if d.status(s) == pollReady {
		s.waiter = h.Kernel.Current()
		d.watch.Want(s.direction)
		h.Kernel.Block(wait, uintptr(d.fd))
	}
	return d.status(s)
}

func (h hooks) PollSetDeadline(handle int, after int64, mode int) {
	d := h.polled.Get(handle)
	if mode != 'w' {
		h.setDeadline(d, &d.read, after)
	}
	if mode != 'r' {
		h.setDeadline(d, &d.write, after)
	}
}

// setDeadline takes 0 for no deadline, and a negative time for one that has passed.
func (p *Process) setDeadline(d *polled, s *side, after int64) {
	k := p.Kernel
	k.Reactor.StopTimer(&s.deadline)
	if s.expired = after < 0; s.expired {
		p.rouse(d, s)
	}
	// A sum that overflows is as good as no deadline.
	if when := k.Monotonic() + after; after > 0 && when > 0 && !d.closing {
		if s.deadline.Fire == nil {
			s.deadline.Fire = func() { p.setDeadline(d, s, -1) }
		}
		k.Reactor.SetTimer(&s.deadline, when)
	}
}

func (h hooks) PollUnblock(handle int) {
	d := h.polled.Get(handle)
	d.closing = true
	for _, s := range [...]*side{&d.read, &d.write} {
		h.Kernel.Reactor.StopTimer(&s.deadline)
		h.rouse(d, s)
	}
}
