package future

import (
	"context"
	"time"
	"unsafe"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/vp"
)

// Future is a thread whose value has type T. It is small, and is passed by value.
type Future[T any] struct {
	Thread
	value *T
}

// Fork makes a thread that will run fn, and schedules it.
//
// Budget: with a Value that steals it, three atomic writes, and no allocation but
// the value's, which numbers share.
func Fork[T any](self Thread, fn func(self Thread) (T, error), options ...Option) Future[T] {
	mustHaveFunction(fn == nil)
	s := self.enter()
	value := newValue[T](s)
	return Future[T]{s.fork(self, function[T](fn), value, options), value}
}

// Delay makes a thread that will run fn only if its value is asked for, or if it
// is given to [Thread.Run].
func Delay[T any](self Thread, fn func(self Thread) (T, error), options ...Option) Future[T] {
	mustHaveFunction(fn == nil)
	s := self.enter()
	value := newValue[T](s)
	t := s.newThread(self, function[T](fn), value)
	s.machine.introduce(t, options)
	return Future[T]{t, value}
}

// Spawn is [Fork] for a caller that is not a thread. The thread and its
// descendants are terminated when ctx is cancelled.
func Spawn[T any](ctx context.Context, m *Machine, fn func(self Thread) (T, error), options ...Option) Future[T] {
	mustHaveFunction(fn == nil)
	value := new(T)
	t := Thread{&descriptor{Data: thread{
		machine: m,
		env:     &environment{ctx: ctx, done: ctx.Done(), quantum: m.quantum},
		body:    function[T](fn),
		result:  value,
	}}, m.reserveSerials(1)}
	m.introduce(t, options)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.processors[0].counts.threads.Add(1)
	m.schedule(t, nil)
	return Future[T]{t, value}
}

// Run spawns a thread and returns its value. Threads that it leaves behind go on
// until ctx is cancelled or the machine is closed.
func Run[T any](ctx context.Context, m *Machine, fn func(self Thread) (T, error), options ...Option) (T, error) {
	return Spawn(ctx, m, fn, options...).Await(context.WithoutCancel(ctx))
}

// Value returns the thread's value and error. If the thread has not started, it
// is stolen; if it has, self blocks until it is determined. A panic in the thread
// is returned as a [*PanicError], and a wait that could never end as a
// [*CycleError].
func (f Future[T]) Value(self Thread) (T, error) { return f.outcome(self.enter().demand(f.Thread)) }

// Await is [Future.Value] for a caller that is not a thread. It runs a delayed
// thread but never steals. If ctx is cancelled first, it returns the cause, and
// the thread goes on.
func (f Future[T]) Await(ctx context.Context) (T, error) { return f.outcome(f.await(ctx)) }

func (f Future[T]) outcome(ready bool, err error) (value T, _ error) {
	if ready {
		value = *f.value
	}
	return value, err
}

// TerminateWith is like [Thread.Terminate], but the thread is determined with
// value and no error.
func (f Future[T]) TerminateWith(value T) {
	f.ask(request{next: terminate, store: func() { *f.value = value }})
}

// newValue is new(T), but it cuts numbers from a block: allocating each would be a
// sixth of a future's cost. They hold no pointers, so one that lives long keeps
// nothing alive but its block.
func newValue[T any](s *stack) *T {
	switch any((*T)(nil)).(type) {
	case *int, *int64, *uint64, *float64, *bool, *int32, *uint32, *uint, *float32:
	default:
		return new(T)
	}
	if s.numbersLeft == 0 {
		s.numbers, s.numbersLeft = new([numberBlock]uint64), numberBlock
	}
	s.numbersLeft--
	return (*T)(unsafe.Pointer(&s.numbers[s.numbersLeft%numberBlock]))
}

// numberBlock is how many values share an allocation.
const numberBlock = 32

func mustHaveFunction(missing bool) {
	if missing {
		panic("future: the function to run is nil")
	}
}

// Option changes a thread as it is made.
type Option func(*thread)

// Name names the thread in reports.
func Name(name string) Option { return func(t *thread) { t.name = name } }

// On places the thread on p, which must be of the same machine. It runs nowhere
// else: it does not migrate, and only a thread on p can steal it. Its children
// are not placed.
func On(p *Processor) Option {
	return func(t *thread) {
		t.machine.mustOwn(p)
		t.place = p
	}
}

// WithPriority sets the priority of the thread and its descendants, for policies
// such as [Priority]. Higher is more urgent, and the default is 0.
func WithPriority(priority int) Option { return func(t *thread) { t.env.priority = priority } }

// WithQuantum gives the thread and its descendants another [Quantum] than the
// machine's.
func WithQuantum(d time.Duration) Option { return func(t *thread) { t.env.quantum = d } }

// WithContext gives the thread and its descendants ctx in place of the parent's
// context. When it is cancelled they are terminated with its cause.
func WithContext(ctx context.Context) Option {
	return func(t *thread) { t.env.ctx, t.env.done = ctx, ctx.Done() }
}

// serialBlock is how many serial numbers a stack reserves at a time.
const serialBlock = 256

// newThread fills a descriptor, but does not set its word.
func (s *stack) newThread(parent Thread, fn body, result any) Thread {
	if s.serial == s.serialEnd {
		s.serial = s.machine.reserveSerials(serialBlock)
		s.serialEnd = s.serial + serialBlock*vp.SerialUnit
	}
	t := Thread{s.local.GetForTop(), s.serial}
	s.fill(t.d, parent, fn, result)
	return t
}

// fill gives d the next serial number's data.
func (s *stack) fill(d *descriptor, parent Thread, fn body, result any) {
	s.serial += vp.SerialUnit
	s.made++
	data := &d.Data
	if data.machine == nil {
		data.machine = s.machine
	}
	data.env, data.parent, data.body, data.result = parent.d.Data.env, parent, fn, result
}

// introduce makes a new thread a delayed one.
func (m *Machine) introduce(t Thread, options []Option) {
	data := &t.d.Data
	if len(options) == 0 && !m.genealogy {
		t.d.Word.Store(t.serial)
		return
	}
	env := *data.env
	data.env = &env
	for _, option := range options {
		option(data)
	}
	t.d.Word.Store(t.serial | pinned)
	if m.genealogy && data.parent.d != nil {
		m.mu.Lock()
		defer m.mu.Unlock()
		family := recordOf(data.parent.d)
		family.children = append(family.children, t)
	}
}

// fork spells out newThread and offer for the usual case, since their calls would
// be a tenth of its cost.
func (s *stack) fork(parent Thread, fn body, result any, options []Option) Thread {
	if len(options) > 0 || !s.plainForks || s.serial == s.serialEnd {
		t := s.newThread(parent, fn, result)
		s.machine.introduce(t, options)
		s.launch(t)
		return t
	}
	t := Thread{s.local.GetForTop(), s.serial}
	s.fill(t.d, parent, fn, result)
	t.d.Word.Store(t.serial | vp.Offered)
	s.local.Push(t.d, t.serial)
	if s.signals.Load()&away != 0 {
		s.offer(t)
	}
	s.machine.core.Signal()
	s.machine.watch()
	return t
}

// launch schedules a delayed thread that the stack has made.
func (s *stack) launch(t Thread) {
	m := s.machine
	if s.processor.forksLocally && t.d.Data.place == nil {
		if word := t.d.Word.Load(); word&(vp.Started|managed) == 0 && t.d.Word.CompareAndSwap(word, word|vp.Offered) {
			s.offer(t)
			return
		}
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.schedule(t, s.processor)
}

// offer puts a thread in the processor's local queue.
func (s *stack) offer(t Thread) {
	s.local.Push(t.d, t.serial)
	for s.signals.Load()&away != 0 {
		// The queue was disowned, perhaps before the push.
		s.machine.mu.Lock()
		s.requeue(sched.Woken)
		s.machine.mu.Unlock()
		s.local.Push(t.d, t.serial)
	}
	s.machine.core.Signal()
	s.machine.watch()
}
