package shm

import (
	"fmt"
	"unsafe"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/image"
)

// thread is the segment's record of a thread of the group, or of a guest. Its name
// and its argument follow it.
type thread struct {
	next, left, right *thread // its place in a queue
	priority          int
	turn              uint64

	id       int
	function int // an index into the registry, or closure, or guest
	home     int // the process that may take it, or anywhere
	resident int // the ID of the thread that has its frames, in the kernel at home; or 0

	image  []byte // its frames, if it is packed
	origin int    // the process that packed it
	waiter

	nameSize, argumentSize int
	streak                 int // threads of its own priority that it has made in a row

	movable   bool
	inTransit bool // it is being packed, and must not be taken yet
	woken     bool // it has become ready meanwhile
}

const (
	closure = -1 - iota
	guest
)

func (t *thread) trailer() []byte {
	return unsafe.Slice((*byte)(unsafe.Add(unsafe.Pointer(t), unsafe.Sizeof(*t))), t.nameSize+t.argumentSize)
}

func (p *Process) nameOf(t *thread) string {
	if t.nameSize == 0 && t.function >= 0 {
		return registry.functions[t.function].name
	}
	return string(t.trailer()[:t.nameSize])
}

// Spawn makes a thread that calls f with a copy of argument, in whichever process
// takes it. It returns the thread's number. f must have been given to [Register].
//
// Pointers and slices in the argument must be nil or lie in the segment, or Spawn
// panics with [ErrNotPlain]. It panics with [ErrFull] if there is no room.
//
// A caller that has made thousands of threads of its own priority in a row yields, if
// they are still waiting.
func Spawn[A any](p *Process, f func(*Process, A), argument A, options ...ThreadOption) int {
	p.tenant.Caller()
	registered := lookUp(f)
	o := combine(options)
	if o.flags&bound == 0 {
		o.process = anywhere
	} else if err := p.checkNumber(o.process); err != nil {
		panic(fmt.Errorf("shm: cannot make a thread on process %d: %w", o.process, err))
	}
	var small [128]byte
	encoded, err := registered.layout.encode(p, small[:0], unsafe.Pointer(&argument))
	if err != nil {
		panic(fmt.Errorf("shm: cannot pass the argument to %s: %w", registered.name, err))
	}
	maker := p.enter(sched.OpSpawn)
	id := p.spawn(maker, registered.index, encoded, o)
	if p.isFarAhead(maker) {
		p.yield(maker)
	} else {
		p.leave(maker)
	}
	return id
}

// backlog is how far a maker may get ahead of the threads that it makes. Their records
// are then used again while they are in the cache, where a million at once would cost
// more in page faults than in work.
const backlog = 2048

func (p *Process) isFarAhead(maker *thread) bool {
	if maker.streak < backlog {
		return false
	}
	maker.streak = 0
	return p.ready.length >= backlog/2 && p.mayYield()
}

// Go makes a thread that calls f, and returns its number. A closure belongs to one
// process, so the thread starts in this one. If it is [Movable] it yields at once,
// for any process to take.
func (p *Process) Go(f func(), options ...ThreadOption) int {
	o := combine(options)
	switch {
	case f == nil:
		panic(invalid("a thread needs a function"))
	case o.flags&bound != 0 && o.process != p.number:
		panic(invalid("a closure of process %d cannot start on process %d; use Spawn, or MoveTo", p.number, o.process))
	}
	o.process = p.number
	maker := p.enter(sched.OpSpawn)
	id := p.spawn(maker, closure, nil, o)
	p.closures[id] = f
	p.leave(maker)
	return id
}

func (p *Process) spawn(maker *thread, function int, argument []byte, o ThreadOption) (id int) {
	t := p.newRecord(len(o.name) + len(argument))
	if t == nil {
		p.refuse(p.full("a thread"))
	}
	if o.flags&ownPriority == 0 {
		o.priority = maker.priority
	}
	if maker.streak++; o.priority != maker.priority {
		maker.streak = 0
	}
	p.made++
	p.live++
	*t = thread{
		id: p.made, function: function, home: o.process, priority: o.priority, nameSize: len(o.name), argumentSize: len(argument),
		movable: o.flags&movable != 0 && p.count > 1 && image.Available() == nil,
	}
	copy(t.trailer(), o.name)
	copy(t.trailer()[len(o.name):], argument)
	p.makeReady(t)
	return t.id
}

// newRecord returns nil if there is no room.
func (p *Process) newRecord(trailer int) *thread {
	return (*thread)(p.allocate(unsafe.Sizeof(thread{}) + uintptr(trailer)))
}

// bodyOf returns what the kernel's thread is to run, or nil if t has been passed on.
func (p *Process) bodyOf(t *thread) func() {
	switch {
	case t.image != nil:
		return p.unpack(t)
	case t.function != closure:
		return func() { p.port.Host(func() { registry.functions[t.function].call(p, t.trailer()[t.nameSize:]) }) }
	}
	f := p.closures[t.id]
	delete(p.closures, t.id)
	return func() {
		p.port.Host(func() {
			if t.movable {
				p.yield(p.enter(sched.OpYield))
			}
			f()
		})
	}
}

// Self returns the number of the calling thread, which is the same in every process.
// Threads are numbered from 1 as they are made, and guests as they first call.
func (p *Process) Self() int {
	t := p.enter(sched.OpOther)
	p.leave(t)
	return t.id
}

// Yield puts the caller in the ready queue, behind the others of its priority.
func (p *Process) Yield() { p.yield(p.enter(sched.OpYield)) }

// Wait blocks a guest, such as main, until no thread of the group is alive. More can
// be made afterwards. A thread of the group would wait for itself, and panics.
func (p *Process) Wait() {
	switch t := p.enter(sched.OpSync); {
	case t.function != guest:
		p.refuse(fmt.Errorf("shm: %s cannot wait for all threads: %w", p.describe(t), bthreads.ErrSelfWait))
	case p.live > 0:
		p.wait(t, &p.drained, event.WaitJoin, nil)
	default:
		p.leave(t)
	}
}
