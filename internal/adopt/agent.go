package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/sys"
)

// debugAgent is where package tdi starts reading. See [control.AgentVariable].
var debugAgent *control.Agent

// agent is the debugger's half inside the process. The debugger never calls it:
// it writes orders while the process is stopped, and has a breakpoint in trap.
type agent struct {
	control.Agent
	kernel.Bystander
	p *Process

	threads []*kernel.Thread
	slots   map[*kernel.Thread]int // in threads
	holds   []control.Hold
	frozen  map[*kernel.Thread]bool // by the debugger
	chosen  int64                   // the tick of the last PhaseChoice, plus 1

	log    agentLog
	detour *detour // once a replay has left its log
	watcher
}

// newAgent returns nil unless one is wanted. It puts itself between the kernel
// and its logs.
func (p *Process) newAgent(config *kernel.Config) *agent {
	if p.segment.Option(control.OptionAgent) == "" {
		return nil
	}
	a := &agent{p: p, slots: map[*kernel.Thread]int{}, frozen: map[*kernel.Thread]bool{}}
	a.log = agentLog{agent: a, sink: config.Record, source: config.Replay}
	if config.Record = &a.log; config.Replay != nil {
		config.Replay = &a.log
	}
	return a
}

// start publishes the agent, once there is a kernel.
func (a *agent) start() {
	if a == nil {
		return
	}
	v, entry := a.p.Kernel.Appoint(a, a.clock), trap
	a.Trap = **(**uint64)(unsafe.Pointer(&entry))
	a.Fuel, a.FuelEnd, a.Alarm, a.Current = uint64(v.Fuel), uint64(v.FuelEnd), uint64(v.Alarm), uint64(v.Current)
	a.Threads, a.Holds, a.Allocations = addressOf(&a.threads), addressOf(&a.holds), addressOf(&a.allocations)
	var t kernel.Thread
	a.Thread = control.ThreadLayout{
		ID: uint64(unsafe.Offsetof(t.ID)), Name: uint64(unsafe.Offsetof(t.Name)), Priority: uint64(unsafe.Offsetof(t.Priority)),
		Parent: uint64(unsafe.Offsetof(t.Parent)), Context: uint64(unsafe.Offsetof(t.Context)), Awaited: uint64(unsafe.Offsetof(t.Awaited)),
		Frozen: uint64(v.Frozen), Wait: uint64(v.Wait), State: uint64(v.State),
	}
	a.Version = control.AgentVersion
	debugAgent = &a.Agent
	for a.p.segment.Option(control.OptionAgent) == control.AgentWaits && sys.Load(&debugAgent.Orders.Begin) == 0 {
		sys.Call(sys.Poll, 0, 0, 2)
	}
	a.startNotingAllocations()
	a.setAlarm()
}

func addressOf[T any](p *T) uint64 { return uint64(sys.Address(p)) }

// trap is where the debugger keeps a breakpoint.
//
//go:noinline
//go:nosplit
func trap() {}

// clock stands still while the process is stopped.
func (a *agent) clock() (wall, monotonic int64) {
	if a.detour != nil {
		return a.detour.clock()
	}
	wall, monotonic = a.p.runtime.Clock()
	paused := int64(sys.Load(&a.Orders.Paused))
	return wall - paused, monotonic - paused
}

// reach is called at each phase of a tick, and reports it if there is a cause.
func (a *agent) reach(phase, causes uint64, subject int) {
	o, tick := &a.Orders, a.p.Kernel.Ticks()
	if stop := int64(o.StopTick) - 1; stop >= 0 && (tick > stop || tick == stop && phase >= o.StopPhase) {
		o.StopTick, o.Changed = 0, 1
		causes |= control.CauseTick
	}
	if o.Halt != 0 && (phase == control.PhasePoint || phase == control.PhaseChoice) {
		o.Halt = 0
		causes |= control.CauseHalt
	}
	if causes != 0 {
		r := &a.Report
		r.Causes, r.Phase, r.Subject, r.Switched = causes, phase, uint64(subject), 0
		if a.chosen == tick+1 {
			r.Switched = 1
		}
		trap()
	}
	if sys.Load(&o.Changed) != 0 {
		a.setAlarm()
	}
}

func (a *agent) setAlarm() {
	o := &a.Orders
	alarm := int64(o.StopTick) - 1
	if o.Watching|o.Halt|o.Pending != 0 {
		alarm = 0
	}
	o.Changed = 0
	a.p.Kernel.SetAlarm(alarm)
}

func (a *agent) Point(*kernel.Thread) {
	a.reach(control.PhasePoint, a.changes(), 0)
	a.Steer()
}

func (a *agent) Departed(t *kernel.Thread, why event.Departure) {
	causes := a.changes()
	switch {
	case why >= event.Blocks:
		causes |= a.Orders.Catch & control.CauseBlock
	case why == event.Exits:
		if causes |= a.Orders.Catch & control.CauseExit; a.Orders.Only == uint64(t.ID) {
			causes |= control.CauseExit
		}
		slot, last := a.slots[t], a.threads[len(a.threads)-1]
		a.threads[slot], a.slots[last] = last, slot
		a.threads = a.threads[:len(a.threads)-1]
		delete(a.slots, t)
		delete(a.frozen, t)
	}
	a.reach(control.PhasePoint, causes, t.ID)
	a.Steer()
}

func (a *agent) Review(nominee *kernel.Thread) bool {
	k, o := a.p.Kernel, &a.Orders
	var causes uint64
	if o.StopThread == uint64(nominee.ID) {
		o.StopThread, causes = 0, control.CauseTurn
	}
	a.Nominee = addressOf(nominee)
	// Only a recording knows that the same thread was chosen again, so that is no
	// phase of its own.
	if last := k.Current(); nominee != last {
		a.chosen = k.Ticks() + 1
		a.reach(control.PhaseChoice, causes|o.Catch&control.CauseSwitch, last.ID)
	} else if a.chosen = 0; causes != 0 {
		a.reach(control.PhasePoint, causes, 0)
	}
	a.Nominee = 0
	return o.Pending != 0
}

func (a *agent) Proceed(t *kernel.Thread) { a.reach(control.PhaseAccess, a.accesses(t.Next), 0) }

func (a *agent) Spawned(t *kernel.Thread) {
	a.slots[t], a.threads = len(a.threads), append(a.threads, t)
	phase := uint64(control.PhaseSpawn)
	if a.p.onLoop {
		phase = control.PhaseSignal // a timer's thread is made before the choice
	}
	// Main is made before anything runs.
	if a.Agent.Spawned++; t.ID > 1 {
		a.reach(phase, a.Orders.Catch&control.CauseSpawn, t.ID)
	}
}

// signalled is told of each signal that the program is about to get.
func (a *agent) signalled(signal int) {
	if a != nil {
		a.reach(control.PhaseSignal, a.Orders.Catch&control.CauseSignal, signal)
	}
}

func (a *agent) Stalled() bool {
	for t := range a.frozen {
		if t.State() == kernel.Ready {
			a.reach(control.PhasePoint, control.CauseStall, 0)
			return true
		}
	}
	return false
}

func (a *agent) Steer() bool {
	k, o := a.p.Kernel, &a.Orders
	if o.Pending == 0 {
		return false
	}
	if k.Replaying() && a.detour == nil {
		a.detour = newDetour(a.p, a.log.leave())
		k.LeaveLog(sched.RoundRobin(sched.DefaultSlice), a.detour)
	}
	for _, move := range o.Moves[:min(o.Pending, control.MaxMoves)] {
		switch t := k.Thread(int(move.Thread)); {
		case t == nil:
		case move.Kind == control.MoveSwitch:
			k.Force(t)
		case move.Kind == control.MoveFreeze && !a.frozen[t]:
			a.frozen[t] = true
			k.Freeze(t)
		case move.Kind == control.MoveThaw && a.frozen[t]:
			delete(a.frozen, t)
			k.Thaw(t)
		}
	}
	o.Pending = 0
	a.setAlarm()
	return true
}

func (a *agent) Acquired(h *kernel.Hold) { a.holds = append(a.holds, publish(h)) }

func (a *agent) Released(h *kernel.Hold) {
	for i, released := len(a.holds)-1, publish(h); i >= 0; i-- {
		if a.holds[i] == released {
			a.holds = append(a.holds[:i], a.holds[i+1:]...)
			return
		}
	}
}

func publish(h *kernel.Hold) control.Hold {
	published := control.Hold{Lock: uint64(h.Lock), Thread: uint64(h.Thread)}
	if h.Shared {
		published.Shared = 1
	}
	for i, pc := range h.Callers {
		published.Callers[i] = uint64(pc)
	}
	return published
}

// agentLog counts events in both directions. A replay sends out only its end
// until it leaves its log, so the new timeline is the first Kept events of the
// old one, and then all that is sent.
type agentLog struct {
	agent  *agent
	sink   event.Sink
	source event.Source // nil in a live run, and on a detour
	read   uint64
}

func (l *agentLog) Next(e *event.Event) bool {
	l.agent.Kept = l.read
	more := l.source.Next(e)
	if more {
		l.read++
	}
	return more
}

func (l *agentLog) Append(e *event.Event) {
	if l.source == nil || e.Kind == event.End {
		l.sink.Append(e)
		l.agent.Logged++
	}
	if e.Kind == event.End {
		l.agent.reach(control.PhaseEnd, control.CauseEnd, 0)
	}
}

// leave returns the rest of the log.
func (l *agentLog) leave() (rest event.Source) {
	rest, l.source = l.source, nil
	return rest
}
