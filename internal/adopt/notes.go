package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/sys"
)

// inspector is the part of the runtime that only notes need.
type inspector interface {
	// Backtrace fills pcs with the stack of a g that is parked or that the
	// caller runs for. It works on the system stack too.
	Backtrace(g unsafe.Pointer, pcs []uintptr) int
	// Entry returns the function of a g that has not run yet, and the closure
	// that its go statement made.
	Entry(g unsafe.Pointer) (pc uintptr, closure unsafe.Pointer)
	// DivertPrints takes what the runtime prints for the holder of the baton.
	// The function may be called in a crash, so it must not allocate.
	DivertPrints(to func(text *byte, size int))
}

// maxDepth is how many frames of a stack are noted.
const maxDepth = 48

// notary sends the notes that package control describes. It is the replay's
// sink, so that each falls in its place among the events.
type notary struct {
	kernel.Bystander
	p         *Process
	inspector inspector

	all      bool // else only output is noted
	from, to int64
	left     int64 // how many more stacks may be taken; negative for any number
	departed bool  // the last thread to run has blocked or yielded

	stacks map[string]int64 // by the bytes of their return addresses
	pcs    [maxDepth]uintptr
}

// startNotes makes the kernel that c describes send notes, if btdbg asked for
// them. [notary.begin] must follow.
func (p *Process) startNotes(c *kernel.Config) {
	s := p.segment
	wanted := s.Option(control.OptionNotes)
	runtime, fits := p.runtime.(inspector)
	if wanted == "" || c.Replay == nil || !fits {
		return
	}
	p.notary = &notary{
		p: p, inspector: runtime, all: wanted == control.NotesAll, stacks: map[string]int64{},
		from: int64(s.Number(control.OptionNotesFrom)), to: int64(s.Number(control.OptionNotesTo)),
		left: int64(s.Number(control.OptionNotesMost)) - 1,
	}
	c.Record = p.notary
}

func (n *notary) begin() {
	if n == nil {
		return
	}
	n.send(control.NoteHello, control.NotesVersion, nil)
	n.inspector.DivertPrints(func(text *byte, size int) { n.sendOutput(2, unsafe.Slice(text, size)) })
	if n.all {
		n.p.Kernel.Observe(n)
	}
	if n.to > 0 {
		n.p.Kernel.SetAlarm(n.to + 1)
	}
}

// echo writes to standard output or error, or to a note that stands in for them.
func (p *Process) echo(console int, b []byte) sys.Result {
	if p.notary == nil {
		return writeAll(console, b)
	}
	p.notary.locate(p.Kernel.Current())
	p.notary.sendOutput(console, b)
	return sys.Result(len(b))
}

func (n *notary) sendOutput(console int, b []byte) {
	for len(b) > 0 {
		piece := b[:min(len(b), event.MaxData)]
		n.send(control.NoteOutput, int64(console), piece)
		b = b[len(piece):]
	}
}

func (n *notary) send(note control.Note, b int64, data []byte) {
	k := n.p.Kernel
	n.p.segment.Out.Append(&event.Event{Kind: event.Mark, Tick: k.Ticks(), Thread: k.Current().ID, A: int64(note), B: b, Data: data})
}

// Append passes on the replay's events, but for the data that was read.
func (n *notary) Append(e *event.Event) {
	switch current := n.p.Kernel.Current(); {
	case e.Kind == event.Warning:
	case e.Kind == event.End:
		if current.State() == kernel.Running {
			n.locate(current)
		}
	case !n.all || e.Kind == event.Bytes || e.Kind == event.Mark:
		return
	case e.Kind == event.Switch && !n.departed, e.Kind == event.Call,
		e.Kind == event.Input && (event.Topic(e.A) == event.TopicArrival || event.Topic(e.A) == event.TopicDeparture):
		n.locate(current)
	case e.Kind == event.Spawn:
		n.attribute()
	}
	n.p.segment.Out.Append(e)
}

// attribute says who does what comes next.
func (n *notary) attribute() {
	if n.p.onLoop {
		n.send(control.NoteOutside, 0, nil)
	} else {
		n.locate(n.p.Kernel.Current())
	}
}

// locate says that what comes next happens where t stands.
func (n *notary) locate(t *kernel.Thread) {
	if !n.all || t.Context == nil || t.State() == kernel.Ended || n.p.Kernel.Ticks() < n.from {
		return
	}
	if n.left == 0 {
		n.stop()
	}
	n.left--
	n.at(n.pcs[:n.inspector.Backtrace(t.Context, n.pcs[:])])
}

func (n *notary) at(pcs []uintptr) {
	if len(pcs) == 0 {
		return
	}
	key := unsafe.Slice((*byte)(unsafe.Pointer(&pcs[0])), len(pcs)*int(unsafe.Sizeof(pcs[0])))
	id := n.stacks[string(key)]
	if id == 0 {
		id = int64(len(n.stacks) + 1)
		n.stacks[string(key)] = id
		var frames []byte
		n.p.runtime.Frames(pcs, func(function, file string, line int) {
			if frame := function + "\x00" + file + "\x00" + sys.Itoa(int64(line)) + "\x00"; len(frames)+len(frame) <= event.MaxData {
				frames = append(frames, frame...)
			}
		})
		n.send(control.NoteStack, id, frames)
	}
	n.send(control.NoteAt, id, nil)
}

func (n *notary) stop() {
	n.send(control.NoteStopped, 0, nil)
	sys.Call(sys.ExitGroup, 0, 0, 0)
}

// Point is called only past the last tick that is wanted.
func (n *notary) Point(*kernel.Thread) { n.stop() }

func (n *notary) Spawned(t *kernel.Thread) {
	if t.ID != 1 && t.Context != nil {
		n.pcs[0] = n.function(t) + 1 // as if it were a return address
		n.at(n.pcs[:1])
	}
	n.send(control.NoteSpawned, int64(t.ID), nil)
}

// function returns the function of a new thread. Two wrappers of the standard
// library capture a pointer to a struct and the user's function, which is wanted.
func (n *notary) function(t *kernel.Thread) uintptr {
	pc, closure := n.inspector.Entry(t.Context)
	if name := n.nameAt(pc); closure != nil && (name == "sync.(*WaitGroup).Go.func1" || name == "testing.tRunner") {
		words := (*[3]*uintptr)(closure)
		for _, captured := range words[1:] {
			if captured != nil && n.nameAt(*captured) != "" {
				return *captured
			}
		}
	}
	return pc
}

func (n *notary) nameAt(pc uintptr) (name string) {
	n.p.runtime.Frames([]uintptr{pc + 1}, func(function, _ string, _ int) { name = function })
	return name
}

func (n *notary) Woken(t *kernel.Thread) {
	n.attribute()
	n.send(control.NoteWoken, int64(t.ID), nil)
}

func (n *notary) Departed(t *kernel.Thread, why event.Departure) {
	n.departed = true
	if why == event.Blocks+event.Departure(event.WaitSelect) {
		for _, channel := range n.p.runtime.Channels(t.Context) {
			n.send(control.NoteObject, int64(channel), nil)
		}
	} else if why >= event.Blocks && (t.Awaited != 0 || t.Wait() == event.WaitInput) {
		n.send(control.NoteObject, int64(t.Awaited), nil)
	}
	n.locate(t)
	n.send(control.NoteDeparted, int64(why), nil)
}

func (n *notary) Resumed(last, next *kernel.Thread) {
	if last == next && n.departed {
		n.send(control.NoteResumed, 0, nil)
	}
	n.departed = false
}

func (n *notary) Acquired(h *kernel.Hold) {
	n.locate(n.p.Kernel.Current())
	if h.Shared {
		n.send(control.NoteShared, int64(h.Lock), nil)
	} else {
		n.send(control.NoteAcquired, int64(h.Lock), nil)
	}
}

func (n *notary) Released(h *kernel.Hold) {
	n.locate(n.p.Kernel.Current())
	n.send(control.NoteReleased, int64(h.Lock), []byte(sys.Itoa(int64(h.Thread))))
}
