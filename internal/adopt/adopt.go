// Package adopt puts every goroutine of a process on one kernel. It is the
// kernel's carrier in a program that btdbg has built, and it stands between
// that program and Linux.
//
// The graft copies this package into the standard library, where the runtime
// starts it before any other package. A program that imports it itself, as
// bthreads does under the build tag "btdbg", gets its own copy started instead,
// so that there is one kernel with one set of types.
//
// Code that uses the kernel directly takes [Current], and brackets each use:
//
//	defer p.Leave(p.Enter())
//	p.Kernel.Block(wait, object)
//
// A go statement makes a thread, and has a point unless it is bracketed so.
// Only a thread that blocked through the kernel may be woken through it: one
// that waits on a channel, say, is the runtime's to wake.
//
// The rules of package kernel on imports and initialisers hold here too.
package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hook"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/sys"
	"github.com/btdbg/btdbg/internal/trial"
)

// Process is the one kernel of this process, and all that hangs on it.
type Process struct {
	Kernel *kernel.Kernel

	runtime hook.Runtime
	segment *control.Segment
	loop    unsafe.Pointer // the loop's g
	onLoop  bool           // the loop has the baton
	scratch []byte
	trial   *trial.Trial // nil unless the run is part of a search
	agent   *agent       // nil unless a debugger asked for one
	notary  *notary      // nil unless a replay is to send notes

	outputDiffered bool // a replay has warned that it has

	timers
	poller
	descriptors
	cDescriptors
	relays
	mappings
	signals
	deaths
	guest
}

var current *Process

// Current returns the process's kernel, or nil if the program runs as plain Go.
func Current() *Process { return current }

// Enter turns off the caller's points, for a call into the kernel. Give its
// result to [Process.Leave].
func (p *Process) Enter() (mode uint8) { return p.runtime.SetMode(hook.Off) }

// Leave sets the caller's mode, which is one of those in package hook.
func (p *Process) Leave(mode uint8) { p.runtime.SetMode(mode) }

// Start is called by the runtime, with a [hook.Runtime] and the value of
// [control.Variable]. It returns a [hook.Kernel].
func Start(runtime any, path string) any {
	p := &Process{segment: attach(path), descriptors: newDescriptors()}
	var fits bool
	if p.runtime, fits = runtime.(hook.Runtime); !fits {
		quit("this program imports a version of github.com/btdbg/btdbg that does not fit the btdbg that built it; use the same version for both")
	}
	p.trial = p.newTrial()
	config := kernel.Config{
		Carrier: carrier{p},
		Endless: true,
		Seed:    p.segment.Number(control.OptionSeed),
		Virtual: p.segment.Flag(control.OptionVirtual),
		Fuel:    p.runtime.Fuel(),
		Record:  notices{&p.segment.Out},
	}
	if p.segment.Flag(control.OptionRecord) {
		config.Record = &p.segment.Out
	}
	if p.segment.Flag(control.OptionReplay) {
		config.Replay = &p.segment.In
	} else {
		config.Policy = p.policy(config.Seed)
	}
	p.agent = p.newAgent(&config)
	p.startNotes(&config)
	p.Kernel = kernel.New(config)
	p.notary.begin()
	if p.trial != nil {
		p.trial.Attach(p.Kernel)
	}
	p.agent.start()
	sys.Store(&p.segment.Attached, 1)
	current = p
	return hooks{p}
}

// attach takes an absolute path.
func attach(path string) *control.Segment {
	name := append([]byte(path), 0)
	fd := sys.Call2P(sys.Openat, 0, unsafe.Pointer(&name[0]), sys.ReadWrite|sys.CloseOnExec, 0, 0)
	if fd < 0 {
		quit("cannot open " + path + " to reach btdbg: " + fd.Errno().Error())
	}
	segment, err := control.Map(int(fd))
	sys.Call(sys.Close, uintptr(fd), 0, 0)
	if err != nil {
		quit("cannot map " + path + " to reach btdbg: " + err.Error())
	}
	if segment.Protocol != control.Protocol {
		quit("this program was built by another version of btdbg; build it again")
	}
	return segment
}

// quit is for trouble that comes before there is a kernel to report it.
func quit(reason string) {
	println("btdbg:", reason)
	sys.Call(sys.ExitGroup, event.StatusTrouble, 0, 0)
}

// notices passes on what btdbg must hear even when it keeps no trace.
type notices struct{ out *control.Ring }

func (n notices) Append(e *event.Event) {
	if e.Kind == event.Warning || e.Kind == event.End {
		n.out.Append(e)
	}
}
