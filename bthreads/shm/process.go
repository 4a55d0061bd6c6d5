package shm

import (
	"fmt"
	"math"
	"testing"
	"unsafe"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/travel"
)

// Process is the caller's present process: a thread that moves finds that its
// *Process has become the destination's. Only threads of its kernel may use it.
type Process struct {
	*header
	segment       []byte
	number, count int
	family

	k      *bthreads.Kernel
	core   *kernel.Kernel
	inside bridge.Kernel
	tenant bridge.Tenant
	port   *travel.Port

	// The rest changes only in a critical section, or where there is no point.
	residents map[int]*resident // by the kernel's thread ID
	latest    *resident         // the last that was looked up, or nil
	ended     []*resident       // those that the dispatcher has yet to bury
	closures  map[int]func()    // of threads from Go that have not started
	current   *kernel.Thread    // the one that has the process, or nil
	parked    int               // residents that wait for the dispatcher
	idle      bridge.Latch      // where the dispatcher sleeps
	listening bool              // the bell would open it
}

// Run starts a group of processes, and calls main as a guest in the first, which is
// the caller's. It returns when the run has ended and the others have exited.
//
// In the others the first call of Run, whatever its arguments, serves the group and
// never returns. See [Init] for a program that should not get that far in them.
//
// It returns a [ProcessError], [ErrDeadlock], [ErrRecording], or an error of
// [bthreads.Run] if the first process failed by itself.
func Run(processes int, main func(p *Process), options ...Option) error {
	serveIfInvited()
	switch {
	case main == nil:
		return invalid("Run needs a function")
	case processes > 1 && testing.Testing() && !initialised.Load():
		return invalid("a test must call Init first in TestMain, or the other processes would run the tests again")
	}
	var p *Process
	var refusal error
	err := bthreads.Run(func(k *bthreads.Kernel) {
		p = newProcess(k)
		if refusal = p.lead(processes, options); refusal == nil {
			main(p)
		}
	}, computing)
	if p != nil && p.failure != nil {
		return p.failure // rather than the faults that it may have caused
	}
	if refusal != nil {
		return refusal
	}
	return err
}

// computing is for kernels whose threads are there to compute, for as long as they like.
var computing = bthreads.OnStall(0, nil)

// Start is [Run] in a kernel that is already running, such as that of a node of
// package migrate. All its threads may be guests. The kernel's run and the group's
// end together, and the kernel's returns any error that Run would.
//
// The program must have called [Init], and a kernel can have one group.
func Start(k *bthreads.Kernel, processes int, options ...Option) (*Process, error) {
	if processes > 1 && !initialised.Load() {
		return nil, invalid("Start needs a call of Init at the top of main, or the other processes would run all that comes before it")
	}
	p := newProcess(k)
	if err := p.lead(processes, options); err != nil {
		return nil, err
	}
	return p, nil
}

func newProcess(k *bthreads.Kernel) *Process {
	inside := bridge.Of(k)
	return &Process{
		k: k, core: inside.Core(), inside: inside, tenant: bridge.TenantOf(k), port: travel.PortOf(k),
		residents: map[int]*resident{}, closures: map[int]func(){},
	}
}

type hasGroup struct{}

// lead makes the group, with p as its first process, and waits for the others.
func (p *Process) lead(processes int, options []Option) error {
	s, err := settle(processes, options)
	taken := p.inside.Local(hasGroup{}, func() any { return new(bool) }).(*bool)
	switch {
	case err != nil:
		return err
	case processes > 1 && p.tenant.Logged():
		return fmt.Errorf("shm: cannot record a group of %d processes: %w", processes, ErrRecording)
	case *taken:
		return invalid("the kernel has a group already")
	}
	*taken = true
	if err := p.found(s); err != nil {
		*taken = false
		return fmt.Errorf("shm: cannot start a group of %d processes: %w", processes, err)
	}
	p.begin()
	if t := p.enter(sched.OpSync); p.absent != 0 {
		p.wait(t, &p.joined, event.WaitJoin, nil)
	} else {
		p.leave(t)
	}
	return nil
}

// format writes the header of a new segment.
func (p *Process) format(memory []byte, s settings) {
	h := (*header)(unsafe.Pointer(&memory[0]))
	h.settings, h.functions = s, seal()
	h.memory.Init(memory[headerSize:])
	h.absent = h.everyone() &^ only(0)
	for i := range s.count {
		h.members[i].running = idle
	}
	p.count = s.count
	p.attach(memory)
}

// begin joins the process's kernel to the group.
func (p *Process) begin() {
	travel.Bind(p.port, "the process", p)
	p.idle = p.tenant.NewLatch("the shared ready queue")
	p.tenant.OnRetire(p.retire)
	if p.count > 1 {
		p.inside.Files().Own(p.bells[p.number])
	}
	p.k.Go(p.dispatch, bthreads.Name("shm: dispatcher"), bthreads.Priority(math.MinInt), bthreads.Detached())
}

// Kernel returns the process's kernel.
func (p *Process) Kernel() *bthreads.Kernel { return p.k }

// Number returns the process's number. The first is 0.
func (p *Process) Number() int { return p.number }

// Count returns the number of processes in the group.
func (p *Process) Count() int { return p.count }

func (p *Process) checkNumber(process int) error {
	if process < 0 || process >= p.count {
		return fmt.Errorf("%w: the group has processes 0 to %d", bthreads.ErrInvalid, p.count-1)
	}
	return nil
}
