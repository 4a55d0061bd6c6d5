package future

import (
	"context"
	"time"

	"github.com/btdbg/btdbg/internal/vp"
)

// descriptor is what a thread needs until it is determined.
//
// A thread that succeeds, and that no other thread has had to look into, gives
// its descriptor back at once: the value lives in the future, and a handle whose
// serial number is not the descriptor's means "determined without error". Any
// other thread is pinned first, and its descriptor is left to the collector.
type descriptor = vp.Work[thread]

// The flags of a descriptor's word. With neither these nor vp's, it is delayed.
const (
	// managed is a scheduled thread that a policy holds. vp.Offered is one in a
	// local queue.
	managed = vp.FirstFlag << iota
	stolen
	determined
	pinned
	// requested says that record.request needs a look.
	requested
)

// thread is a descriptor's data. With the word it fills two cache lines, so that
// no two share one.
type thread struct {
	// machine is the same in every use of the descriptor.
	machine *Machine

	// These are set by the maker, and do not change until it is determined.
	env    *environment
	parent Thread
	body   body
	result any // a *T
	// A thread with a name or a place is pinned from birth.
	name  string
	place *Processor

	// stack is where the thread runs, and below is the thread that stole it.
	// Only that stack's goroutine writes them.
	stack *stack
	below *descriptor

	// record is made under the machine's lock, once the thread is pinned.
	record *record
}

// environment is what a thread inherits from its parent. It never changes.
type environment struct {
	ctx context.Context
	// done is ctx.Done(), and so nil if there is no need to check ctx.
	done     <-chan struct{}
	priority int
	quantum  time.Duration
}

func (e *environment) cancelled() bool { return e.done != nil && e.ctx.Err() != nil }

// record is the part of a thread that most never need. The machine's lock guards
// it.
type record struct {
	// children is kept only on a machine with [Genealogy].
	children []Thread

	request request
	// waiters are told when the thread is determined.
	waiters []*waiter
	// host is the thread's stack, once that has paused with the thread on it.
	host *stack
	// err is set before the thread is determined, and not changed after.
	err error
}

// body is a thread's function, whatever its type.
type body interface {
	call(self Thread, result any) error
}

type function[T any] func(self Thread) (T, error)

func (f function[T]) call(self Thread, result any) (err error) {
	*result.(*T), err = f(self)
	return err
}

// pin keeps t's descriptor from being recycled. It fails if that has happened.
func (t Thread) pin() bool {
	for {
		word := t.d.Word.Load()
		if vp.Serial(word) != t.serial {
			return false
		}
		if word&pinned != 0 || t.d.Word.CompareAndSwap(word, word|pinned) {
			return true
		}
	}
}

// lock pins t and locks its machine, which it returns. It returns nil, and holds
// no lock, if t has been recycled.
func (t Thread) lock() (*Machine, *record) {
	if !t.pin() {
		return nil, nil
	}
	m := t.d.Data.machine
	m.mu.Lock()
	return m, recordOf(t.d)
}

// recordOf pins d, which must not be able to be recycled meanwhile, and returns
// its record. The caller holds the machine's lock.
func recordOf(d *descriptor) *record {
	if d.Data.record == nil {
		d.Word.Or(pinned)
		d.Data.record = new(record)
	}
	return d.Data.record
}

// handleOf names the present use of d.
func handleOf(d *descriptor) Thread { return Thread{d, vp.Serial(d.Word.Load())} }

// claim starts t with the given flags, unless it has started.
func (t Thread) claim(flags uint64) bool {
	for {
		word := t.d.Word.Load()
		if vp.Serial(word) != t.serial || word&vp.Started != 0 {
			return false
		}
		if t.d.Word.CompareAndSwap(word, word&^(vp.Offered|managed)|vp.Started|flags) {
			return true
		}
	}
}
