package nano

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/btdbg/btdbg/internal/vp"
)

// Machine is a group of virtual processors. It may be used from many goroutines
// at once. An idle machine holds no goroutine, so it needs no closing.
type Machine struct {
	core    *vp.Machine[task]
	workers []*worker
	// governor is nil if the number of active workers is fixed.
	governor *vp.Governor[task]
}

// Option changes how [NewMachine] makes a machine.
type Option func(*settings)

type settings struct {
	processors func() int
	oblivious  bool
}

// Processors sets the number of virtual processors, from 1 to 1,024. The default
// is the number of CPUs that the program can use.
func Processors(n int) Option {
	return func(s *settings) { s.processors = func() int { return n } }
}

// Oblivious keeps every virtual processor in use, however few CPUs the program
// really has.
func Oblivious() Option { return func(s *settings) { s.oblivious = true } }

// NewMachine returns a machine.
func NewMachine(options ...Option) (*Machine, error) {
	s := settings{processors: vp.Available}
	for _, option := range options {
		option(&s)
	}
	m := new(Machine)
	core, err := vp.NewMachine(s.processors(), func(p *vp.Processor[task]) { m.workers[p.ID].start() })
	if err != nil {
		return nil, fmt.Errorf("nano: %w", err)
	}
	m.core = core
	for _, p := range core.Processors {
		m.workers = append(m.workers, newWorker(m, p))
	}
	if !s.oblivious && !vp.OnKernel && len(m.workers) > 1 {
		m.governor = vp.NewGovernor(core)
	}
	return m, nil
}

// Processors returns the number of virtual processors.
func (m *Machine) Processors() int { return len(m.workers) }

// Active returns how many virtual processors the machine is willing to use now.
func (m *Machine) Active() int { return m.core.Limit() }

// Migrations returns how many nanothreads and loop shares have been taken by one
// processor from the local queue of another.
func (m *Machine) Migrations() int64 { return m.core.Migrations() }

// Run runs root as a nanothread, and returns when it and all its descendants are
// done.
//
// The run fails if one of them panics or calls [Thread.Fail], or if ctx is
// cancelled. What has not started by then never starts, and Run returns the first
// cause once the rest has ended.
//
// A nanothread must not call Run on its own machine: it would hold a processor
// while it waited.
func (m *Machine) Run(ctx context.Context, root func(self *Thread)) error {
	mustHaveBody(root == nil)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	r := &run{done: make(chan struct{})}
	if ctx.Done() != nil {
		r.ctx = ctx
	}
	if m.governor != nil {
		m.governor.Enter()
		defer m.governor.Leave()
	}
	w := &work{Data: task{run: r, body: root}}
	w.Word.Store(vp.Offered)
	m.core.Central.Push(w, 0)
	m.core.Alert()
	<-r.done
	if err := r.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// run is one call of [Machine.Run].
type run struct {
	// ctx is nil if it can never be cancelled.
	ctx     context.Context
	failure atomic.Pointer[error]
	done    chan struct{}
}

func (r *run) fail(err error) { r.failure.CompareAndSwap(nil, &err) }

func (r *run) failed() bool { return r.failure.Load() != nil || r.ctx != nil && r.cancelled() }

func (r *run) cancelled() bool {
	if r.ctx.Err() == nil {
		return false
	}
	r.fail(context.Cause(r.ctx))
	return true
}
