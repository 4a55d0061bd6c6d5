package debugger

import (
	"cmp"
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/go-delve/delve/pkg/proc"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/remote"
)

// tracer is our own breakpoints and alarms in a process. They work beside the
// user's and Delve's, during any command.
type tracer struct {
	probes map[uint64][]*probe
	ours   map[uint64]*proc.Breaklet
	alarms []alarm
	atEnd  []func()

	stop     stop
	probeErr error
	visited  uint64 // the last address at which probes were visited in this run
}

// stop is why a process has stopped. If it is all zero, a step has finished.
type stop struct {
	wanted     bool                    // by a probe, an alarm or a report
	report     control.Report          // if it is in the agent
	breakpoint *proc.LogicalBreakpoint // the user's, or Delve's for a panic
	crashed    bool
	manual     bool
}

// probe is told of each arrival at some addresses, and says whether to stop.
type probe struct {
	addresses []uint64
	visit     func(site) bool
}

// alarm is rung once, at or after a phase of a tick, and says whether to stop.
type alarm struct {
	tick  int64
	phase uint64
	ring  func() bool
}

// plant sets the probes that every process has.
func (p *process) plant() error {
	p.probes, p.ours = map[uint64][]*probe{}, map[uint64]*proc.Breaklet{}
	p.addProbe([]uint64{p.threads.EventAddress()}, func(site) bool { return p.onReport() })
	// A good end is reported before this, so only a crash gets here.
	for _, exit := range p.target.BinInfo().LookupFunc()["runtime.exit"] {
		p.addProbe([]uint64{exit.Entry}, func(site) bool {
			p.stop.crashed = true
			return true
		})
	}
	return p.probeErr
}

func (p *process) addProbe(addresses []uint64, visit func(site) bool) *probe {
	added := &probe{slices.Compact(slices.Sorted(slices.Values(addresses))), visit}
	for _, address := range added.addresses {
		if p.probes[address] = append(p.probes[address], added); p.ours[address] != nil {
			continue
		}
		// Delve gives this kind no meaning beyond its callback.
		bp, err := p.target.SetBreakpoint(0, address, proc.PluginOpenBreakpoint, nil)
		if err != nil {
			p.probeErr = cmp.Or(p.probeErr, err)
			continue
		}
		// Ours goes first, since a callback's false would undo an earlier true.
		last := len(bp.Breaklets) - 1
		p.ours[address] = bp.Breaklets[last]
		bp.Breaklets = slices.Insert(bp.Breaklets[:last], 0, p.ours[address])
		bp.Breaklets[0].SetCallback(func(thread proc.Thread, _ *proc.Target) (bool, error) { return p.visitProbes(thread), nil })
	}
	return added
}

// removeProbe takes nil too. The process must not be running.
func (p *process) removeProbe(old *probe) {
	if old == nil {
		return
	}
	for _, address := range old.addresses {
		p.probes[address] = slices.DeleteFunc(p.probes[address], func(q *probe) bool { return q == old })
		bp := p.target.Breakpoints().M[address]
		if len(p.probes[address]) > 0 || bp == nil || p.gone {
			continue
		}
		bp.Breaklets = slices.DeleteFunc(bp.Breaklets, func(b *proc.Breaklet) bool { return b == p.ours[address] })
		if delete(p.ours, address); len(bp.Breaklets) == 0 {
			p.probeErr = cmp.Or(p.probeErr, p.target.ClearBreakpoint(address))
		}
	}
}

func (p *process) visitProbes(thread proc.Thread) bool {
	s := p.siteOf(thread)
	p.visited = s.pc
	for _, probe := range p.probes[s.pc] {
		if probe.visit(s) {
			p.stop.wanted = true
		}
	}
	return p.stop.wanted
}

func (p *process) siteOf(thread proc.Thread) site {
	registers, err := thread.Registers()
	if err != nil {
		return site{}
	}
	s := site{pc: registers.PC()}
	if g, err := proc.GetG(thread); err == nil && g != nil {
		if frames, _ := proc.GoroutineStacktrace(p.target, g, 0, 0); len(frames) > 0 {
			s.depth = uint64(-frames[0].FrameOffset())
		}
	}
	return s
}

func (p *process) stackTop(g *proc.G) uint64 {
	frames, err := proc.GoroutineStacktrace(p.target, g, 0, 0)
	if err != nil || len(frames) == 0 {
		return 0
	}
	return topOf(&frames[0])
}

func topOf(f *proc.Stackframe) uint64 { return uint64(f.Regs.CFA - f.FrameOffset()) }

func (p *process) whenAt(tick int64, phase uint64, ring func() bool) {
	p.alarms = append(p.alarms, alarm{tick, phase, ring})
	p.setAlarm()
}

func (a alarm) compare(b alarm) int {
	return cmp.Or(cmp.Compare(a.tick, b.tick), cmp.Compare(a.phase, b.phase))
}

func (p *process) setAlarm() {
	slices.SortStableFunc(p.alarms, alarm.compare)
	if len(p.alarms) > 0 {
		remote.Set(p.agent, &p.orders.StopPhase, p.alarms[0].phase)
		remote.Order(p.agent, &p.orders.StopTick, uint64(p.alarms[0].tick)+1)
	}
}

func (p *process) onReport() (wanted bool) {
	r := remote.Get(p.agent, &p.agent.Fixed.Report)
	now := alarm{tick: p.agent.Tick(), phase: r.Phase}
	for len(p.alarms) > 0 && p.alarms[0].compare(now) <= 0 {
		due := p.alarms[0]
		p.alarms = p.alarms[1:]
		wanted = due.ring() || wanted
	}
	p.setAlarm()
	if wanted = wanted || r.Causes&^control.CauseTick != 0; wanted {
		p.stop.report = r
	}
	return wanted
}

// run lets Delve run the process with command, until that returns or interrupt
// is closed. It leaves the reason in p.stop and the place in p.at.
func (p *process) run(interrupt <-chan struct{}, command func() error) error {
	p.stop, p.visited = stop{}, 0
	arrivals := p.noteBreakpoints()
	defer p.removeProbe(arrivals.probe)
	// Delve would take a breakpoint that has been set where a thread stands for a hit.
	for _, thread := range p.target.ThreadList() {
		if thread.Breakpoint().Breakpoint == nil {
			_ = thread.SetCurrentBreakpoint(false) // running reports a thread that cannot be read
		}
	}
	paused := remote.Get(p.agent, &p.orders.Paused)
	remote.Set(p.agent, &p.orders.Paused, paused+uint64(time.Since(p.stoppedAt)))

	finish := p.haltOn(interrupt)
	err := command()
	finish()
	p.stoppedAt = time.Now()
	for _, r := range p.relays {
		r.drain()
	}
	if _, invalid := p.target.Valid(); invalid != nil {
		return p.died(cmp.Or(err, invalid))
	}
	return cmp.Or(p.locate(arrivals), err, p.probeErr, p.agent.Err())
}

// haltOn keeps asking, since Delve forgets a request that comes before it runs.
func (p *process) haltOn(interrupt <-chan struct{}) (finish func()) {
	done, finished := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(finished)
		for {
			select {
			case <-done:
				return
			case <-interrupt:
			}
			select {
			case <-done:
				return
			case <-time.After(20 * time.Millisecond):
				_ = p.group.RequestManualStop() // it fails only once the process has gone
			}
		}
	}()
	return func() {
		close(done)
		<-finished
	}
}

// arrivals counts, in one tick of one run, the arrivals at breakpoints that do
// not always stop.
type arrivals struct {
	probe  *probe
	tick   int64
	counts map[site]int
}

func (a *arrivals) note(tick int64, s site) int {
	if a.counts == nil || tick != a.tick {
		a.tick, a.counts = tick, map[site]int{}
	}
	a.counts[s]++
	return a.counts[s]
}

func (p *process) noteBreakpoints() *arrivals {
	var conditional []uint64
	for address, bp := range p.target.Breakpoints().M {
		if user := bp.UserBreaklet(); user != nil && bp.Logical != nil {
			user.SetCallback(func(proc.Thread, *proc.Target) (bool, error) {
				p.stop.breakpoint = bp.Logical
				return true, nil
			})
			if bp.Logical.Cond() != "" || bp.Logical.HitCond() != "" {
				conditional = append(conditional, address)
			}
		}
	}
	a := new(arrivals)
	a.probe = p.addProbe(conditional, func(s site) bool {
		a.note(p.agent.Tick(), s)
		return false
	})
	return a
}

// locate works out the position. Delve's steps stop at the first arrival at a
// site, so only a condition can make a count greater than 1.
func (p *process) locate(a *arrivals) (err error) {
	tick, thread := p.agent.Tick(), p.target.CurrentThread()
	switch {
	case p.stop.crashed:
		const status2 = 2 << 8
		err = p.finish(status2)
		p.end(tick)
	case p.stop.report.Causes&control.CauseEnd != 0:
		p.result, err = p.journal.await(remote.Get(p.agent, &p.agent.Fixed.Logged))
		p.end(tick)
	case p.stop.report.Causes != 0:
		p.at = position{tick: tick, phase: p.stop.report.Phase}
	case p.target.StopReason == proc.StopManual && !p.stop.wanted && p.stop.breakpoint == nil:
		p.stop.manual = true
		if tick != p.at.tick {
			p.at = position{tick: tick}
		}
		p.at.vague = true
	default:
		s := p.siteOf(thread)
		if p.visited != s.pc {
			p.visitProbes(thread) // Delve does not, when it steps one instruction
		}
		count := 1
		if a.tick == tick {
			count = max(a.counts[s], 1)
		}
		p.at = p.at.then(tick, hop{s, count})
	}
	return err
}

func (p *process) end(tick int64) {
	p.at = position{tick: tick, phase: control.PhaseEnd}
	for _, f := range p.atEnd {
		f()
	}
}

// died handles a process that has gone without an end that we could stop at.
func (p *process) died(cause error) error {
	p.gone = true
	_ = p.agent.Err() // nothing can be read now
	exit, exited := errors.AsType[proc.ErrProcessExited](cause)
	if !exited {
		return cause
	}
	status := syscall.WaitStatus(exit.Status << 8)
	if exit.Status < 0 {
		status = syscall.WaitStatus(-exit.Status)
	}
	if err := p.finish(status); err != nil {
		return err
	}
	p.end(max(p.result.Ticks, p.at.tick))
	return nil
}
