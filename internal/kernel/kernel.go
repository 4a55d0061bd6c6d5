// Package kernel is the M:1 scheduler under both library threads and adopted
// goroutines. It runs one thread at a time, asks one policy for every choice,
// and lets the outside world in only through one reactor, so a run is a
// function of its log.
//
// The kernel decides and a [Carrier] moves the processor. Besides its threads,
// each kernel has a loop: a context of its own that calls [Kernel.Next], and in
// which every reactor handler runs. One thread hands over to another directly
// unless the loop has work.
//
// The grafted runtime imports this package. So it and its imports use no
// standard package that imports the runtime, have no initialisers that run
// code, and never let the order of a Go map affect a run.
package kernel

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/sparse"
	"github.com/btdbg/btdbg/reactor"
)

// Carrier gives threads their stacks, and knows the world that they live in.
type Carrier interface {
	// Switch suspends from, which is the caller, and runs to, or the loop if
	// to is nil. It returns when from is run again.
	Switch(from, to *Thread)

	// Abort abandons the caller, which is a thread or the loop, once the run
	// has an outcome. It does not return.
	Abort()

	// Clock reads the real clocks, in nanoseconds.
	Clock() (wall, monotonic int64)

	// Prospect is asked when no thread is ready, and never in a replay.
	Prospect() Prospect

	// Describe fills in the stack of a thread that is not running, and may
	// improve on the other fields.
	Describe(t *Thread, d *event.Thread)

	// Frames resolves return addresses.
	Frames(pcs []uintptr) []event.Frame
}

// Prospect says what other than a timer could still wake a thread.
type Prospect uint8

const (
	// Nothing can.
	Nothing Prospect = iota
	// Soon: something inside the process is still on its way, such as data on
	// a loopback connection. The clock waits for it.
	Soon
	// Outside: a thread waits for the outside world, so time runs at the real
	// rate and nothing is a deadlock.
	Outside
)

// Config sets up a kernel.
type Config struct {
	Carrier Carrier

	// Policy chooses threads. A replay needs none. If it is given one, it makes
	// the same calls as the recording did and checks the answers, which keeps a
	// policy with side effects in step.
	Policy sched.Policy

	// ChooseOnLoop keeps Policy.Next off the stacks of threads.
	ChooseOnLoop bool

	// Endless keeps the run going when no thread is left, so that it ends only
	// by Finish or in a deadlock.
	Endless bool

	Seed    uint64 // a replay takes it from the log
	Virtual bool   // likewise

	Record event.Sink   // or nil
	Replay event.Source // or nil

	// Fuel, if set, is where the count of ticks until the next slow point
	// lives, for a carrier that counts ticks itself.
	Fuel *int64
}

// Kernel is one run. Only the running thread or the loop may use it.
type Kernel struct {
	Reactor *reactor.Reactor

	carrier      Carrier
	policy       sched.Policy // nil in a replay that only follows the log
	usual        exchanger    // the policy, if it is the default one
	chooseOnLoop bool
	seed         uint64
	observers    []Observer
	rescuers     []func() bool // see OnDeadlock

	threads   sparse.Table[Thread] // those that have not ended
	current   *Thread              // running, or the last to run
	departure event.Departure      // why current stopped, if it has
	ready     int                  // threads that the policy holds
	essential int                  // live threads that are not daemons
	forced    *Thread              // runs next, whatever the policy says
	switches  int64
	holds     holds
	outcome   *event.Outcome

	ticker
	clock
	log
	poller
	stewardship
}

// New starts a run that has no threads yet. A replay's first events are read,
// and checked, by [Kernel.Begin].
func New(c Config) *Kernel {
	k := &Kernel{
		Reactor:      reactor.New(),
		carrier:      c.Carrier,
		chooseOnLoop: c.ChooseOnLoop,
		seed:         c.Seed,
		current:      &Thread{state: Ended},
		departure:    event.Exits,
	}
	k.usePolicy(c.Policy)
	k.fuel, k.virtual = c.Fuel, c.Virtual
	if k.fuel == nil {
		k.fuel = &k.ownFuel
	}
	*k.fuel = 0
	if c.Endless {
		k.essential++
	}
	k.sliceEnd, k.alarm = never, never
	k.sink, k.source = c.Record, c.Replay
	if k.source != nil {
		k.Reactor = reactor.Offline()
	}
	return k
}

// Begin logs what the whole run depends on. Call it on the loop, before
// anything else.
func (k *Kernel) Begin() {
	if k.Replaying() {
		k.advance()
	}
	k.seed = uint64(k.Input(event.TopicSeed, int64(k.seed)))
	k.virtual = k.InputFlag(event.TopicVirtual, k.virtual)
	k.readClock()
}

// Seed returns the seed of the run.
func (k *Kernel) Seed() uint64 { return k.seed }

// Switches returns how many times the processor has changed threads.
func (k *Kernel) Switches() int64 { return k.switches }
