package tdi

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/remote"
	"github.com/btdbg/btdbg/internal/report"
)

// Object is a lock, a channel or anything else that a thread can wait on.
type Object struct {
	Address uint64
	// Name is that of a global variable, or the one that a library object was
	// given. It may be empty.
	Name string
}

// String returns the name, or else the address.
func (o Object) String() string { return cmp.Or(report.Plain(o.Name), fmt.Sprintf("%#x", o.Address)) }

// Hold is a lock that a thread took and nobody has released.
type Hold struct {
	Object
	Thread int      // it may have ended
	Shared bool     // for reading
	Stack  []uint64 // where it was taken: return addresses, innermost first
}

// Mutex is a mutex or a reader-writer lock that is held or waited for.
type Mutex struct {
	Object
	Holders []Hold
	Waiters []int // thread IDs, in order
}

// Cond is a condition variable that is waited on.
type Cond struct {
	Object
	Waiters []int
}

// Chan is a channel that is waited on, alone or in a select.
type Chan struct {
	Object
	Len, Cap           int
	Senders, Receivers []int
}

// object names an address. names remembers the answers, which are slow.
func (p *Process) object(address uint64, names map[uint64]string) Object {
	name, known := names[address]
	if !known {
		name = cmp.Or(p.libraryName(address), p.program.names.Variable(address))
		names[address] = name
	}
	return Object{address, name}
}

func (p *Process) libraryName(address uint64) string {
	stamps := p.program.stamps
	if stamps.Size == 0 {
		return ""
	} else if p.agent.Peek(address+p.offsets[libraryObject+".stamp"]) == stamps.Value {
		return p.text(address + p.offsets[libraryObject+".name"])
	}
	if thread := address - p.offsets[libraryThread+".joiners"]; p.agent.Peek(thread+p.offsets[libraryThread+".stamp"]) == stamps.Value+1 {
		return fmt.Sprint("thread ", p.word(p.word(thread+p.offsets[libraryThread+".core"])+p.agent.Fixed.Thread.ID))
	}
	return ""
}

func (p *Process) holds() (holds []Hold) {
	names := map[uint64]string{}
	for _, h := range remote.Slice[control.Hold](p.agent, p.agent.Fixed.Holds) {
		stack := slices.DeleteFunc(h.Callers[:], func(pc uint64) bool { return pc == 0 })
		holds = append(holds, Hold{p.object(h.Lock, names), int(h.Thread), h.Shared != 0, stack})
	}
	return holds
}

func (p *Process) holdsByThread() map[int][]Hold {
	byThread := map[int][]Hold{}
	for _, h := range p.holds() {
		byThread[h.Thread] = append(byThread[h.Thread], h)
	}
	return byThread
}

func (p *Process) describeWait(t *Thread, awaited uint64, names map[uint64]string) {
	var words []string
	switch t.wait {
	case event.WaitInput, event.WaitOutput:
		words = []string{fmt.Sprint("descriptor ", awaited)}
	case event.WaitSend, event.WaitReceive, event.WaitSelect:
		for sudog := range p.sudogs(t) {
			t.Awaits = append(t.Awaits, Object{Address: p.channelOf(sudog)})
		}
	default:
		if awaited != 0 {
			t.Awaits = []Object{p.object(awaited, names)}
		}
	}
	for _, o := range t.Awaits {
		words = append(words, o.String())
	}
	t.Waiting = report.Waiting(t.wait, strings.Join(words, ", "))
}

// maxCases is Go's limit on a select, and bounds a list that has been scribbled on.
const maxCases = 1 << 16

// sudogs yields the runtime's records of a thread's waits on channels.
func (p *Process) sudogs(t *Thread) func(func(uint64) bool) {
	return p.list(t.context+p.offsets["runtime.g.waiting"], p.offsets["runtime.sudog.waitlink"])
}

func (p *Process) list(head, link uint64) func(func(uint64) bool) {
	return func(yield func(uint64) bool) {
		for at, n := p.word(head), 0; at != 0 && n < maxCases && yield(at); n++ {
			at = p.word(at + link)
		}
	}
}

// channelOf reads the second word of the field: the collector may hide the first.
func (p *Process) channelOf(sudog uint64) uint64 {
	return p.word(sudog + p.offsets["runtime.sudog.c"] + 8)
}

// gather collects one value for each object, in order of name and address.
type gather[T any] struct {
	objects []Object
	values  map[Object]*T
}

func (g *gather[T]) at(o Object, empty T) *T {
	if g.values == nil {
		g.values = map[Object]*T{}
	}
	if g.values[o] == nil {
		g.objects, g.values[o] = append(g.objects, o), &empty
	}
	return g.values[o]
}

func (g *gather[T]) sorted() (values []T) {
	slices.SortFunc(g.objects, func(a, b Object) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Address, b.Address)) })
	for _, o := range g.objects {
		values = append(values, *g.values[o])
	}
	return values
}

// Mutexes returns the locks that are held or waited for.
func (p *Process) Mutexes() ([]Mutex, error) {
	var all gather[Mutex]
	for _, h := range p.holds() {
		m := all.at(h.Object, Mutex{Object: h.Object})
		m.Holders = append(m.Holders, h)
	}
	err := p.Visit(waitsFor(event.WaitMutex, event.WaitReadLock, event.WaitWriteLock), func(t Thread) bool {
		m := all.at(t.Awaits[0], Mutex{Object: t.Awaits[0]})
		m.Waiters = append(m.Waiters, t.ID)
		return true
	})
	return all.sorted(), err
}

// Conds returns the condition variables that are waited on.
func (p *Process) Conds() ([]Cond, error) {
	var all gather[Cond]
	err := p.Visit(waitsFor(event.WaitCond), func(t Thread) bool {
		c := all.at(t.Awaits[0], Cond{Object: t.Awaits[0]})
		c.Waiters = append(c.Waiters, t.ID)
		return true
	})
	return all.sorted(), err
}

// Chans returns the channels that are waited on.
func (p *Process) Chans() ([]Chan, error) {
	var all gather[Chan]
	senders := map[uint64]bool{}
	err := p.Visit(waitsFor(event.WaitSend, event.WaitReceive, event.WaitSelect), func(t Thread) bool {
		for sudog := range p.sudogs(&t) {
			o := Object{Address: p.channelOf(sudog)}
			c := all.at(o, Chan{Object: o})
			if c.Senders == nil && c.Receivers == nil {
				c.Len, c.Cap = int(p.word(o.Address+p.offsets["runtime.hchan.qcount"])), int(p.word(o.Address+p.offsets["runtime.hchan.dataqsiz"]))
				for sender := range p.list(o.Address+p.offsets["runtime.hchan.sendq"], p.offsets["runtime.sudog.next"]) {
					senders[sender] = true
				}
			}
			if senders[sudog] {
				c.Senders = append(c.Senders, t.ID)
			} else {
				c.Receivers = append(c.Receivers, t.ID)
			}
		}
		return true
	})
	return all.sorted(), cmp.Or(err, p.agent.Err())
}

func waitsFor(waits ...event.Wait) func(Thread) bool {
	return func(t Thread) bool { return len(t.Awaits) > 0 && slices.Contains(waits, t.wait) }
}
