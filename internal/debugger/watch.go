package debugger

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"path"
	"slices"
	"strings"

	"github.com/go-delve/delve/pkg/proc"
	"github.com/go-delve/delve/service/api"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/remote"
)

// watch is a watchpoint. One in the heap is known by its object's identity, since
// addresses differ between processes.
type watch struct {
	api.Breakpoint
	slot   int
	memory control.Watch
}

func (w *watch) hit() *api.Breakpoint {
	w.TotalHitCount++
	shown := w.Breakpoint
	return &shown
}

// watchable finds the memory of an expression, which the user knows by a name.
func (s *Session) watchable(scope api.EvalScope, expression, name string) (memory control.Watch, address uint64, err error) {
	p := s.current
	if p.gone {
		return memory, 0, errOver
	}
	v, err := inMain(s, scope, expression, func(expression string) (*proc.Variable, error) {
		return p.delve.EvalVariableInScope(scope.GoroutineID, s.scope(scope).Frame, scope.DeferredCall, expression, proc.LoadConfig{})
	})
	switch {
	case err != nil:
		return memory, 0, err
	case v.Addr == 0 || v.Flags&proc.VariableFakeAddress != 0 || v.DwarfType == nil:
		return memory, 0, fmt.Errorf("%s is not in memory, so it cannot be watched", name)
	case v.DwarfType.Size() <= 0 || v.DwarfType.Size() > control.MaxWatchSize:
		return memory, 0, fmt.Errorf("%s has %d bytes, and a watch covers from 1 to %d; watch a field or an element", name, v.DwarfType.Size(), control.MaxWatchSize)
	}
	if v.Addr >= executableEnd && !p.noting {
		if err := s.needIdentities(); err != nil {
			return memory, 0, err
		} else if strings.Contains(expression, "0x") {
			return memory, 0, errors.New("the heap has been laid out anew for watching; print the address again, and watch that")
		}
		return s.watchable(scope, expression, name)
	}
	memory.Size = uint64(v.DwarfType.Size())
	if err := p.identify(&memory, v.Addr); err != nil {
		return memory, 0, fmt.Errorf("%s %w", name, err)
	}
	return memory, v.Addr, nil
}

func (s *Session) addWatch(scope api.EvalScope, expression, name string, kind api.WatchType) (*api.Breakpoint, error) {
	memory, address, err := s.watchable(scope, expression, name)
	if err != nil {
		return nil, err
	} else if len(s.watches) == control.MaxWatches {
		return nil, fmt.Errorf("there are %d watchpoints already, which is the limit", control.MaxWatches)
	}
	w := &watch{memory: memory}
	if kind&api.WatchRead != 0 {
		w.memory.Reads = 1
	}
	if kind&api.WatchWrite != 0 {
		w.memory.Writes = 1
	}
	for slices.ContainsFunc(s.watches, func(old *watch) bool { return old.slot == w.slot }) {
		w.slot++
	}
	s.lastID++
	w.Breakpoint = api.Breakpoint{ID: s.lastID, Name: name, WatchExpr: name, WatchType: kind, Addr: address, Addrs: []uint64{address}}
	s.watches = append(s.watches, w)
	s.rewatch()
	return &w.Breakpoint, nil
}

// needIdentities replaces a light replica by a full one at the same position.
// Identities can double the time of a replay, and most steps back need none.
func (s *Session) needIdentities() error {
	p := s.current
	if p.noting {
		return nil
	} else if err := s.replayable(); err != nil {
		return err
	} else if p == s.head || p.at.vague {
		return errors.New("the heap cannot be watched from here; seek or rewind first")
	}
	last, g := s.last, p.target.SelectedGoroutine()
	if err := s.travel(s.timeline, p.at); err != nil {
		return err
	}
	if s.last = last; g != nil && g.ID < foreignIDs {
		_, err := s.current.delve.Command(&api.DebuggerCommand{Name: api.SwitchGoroutine, GoroutineID: g.ID}, nil, nil, nil)
		return err
	}
	return nil
}

// rewatch brings the current process up to date with the list of watches.
func (s *Session) rewatch() {
	if p := s.current; !p.gone {
		s.sendWatches(p)
		s.report(p, true)
	}
}

// executableEnd is above every global, since the executable is not relocated,
// and below Go's heap.
const executableEnd = 1 << 32

func (p *process) identify(w *control.Watch, address uint64) error {
	if address < executableEnd {
		w.Address = address
		return nil
	}
	goroutines, _, _ := p.delve.Goroutines(0, 0) // without them, the search below still fails for a stack
	for _, g := range goroutines {
		if top := p.stackTop(g); g.SP != 0 && g.SP <= address && address < top {
			return errOnStack
		}
	}
	object := owner(remote.Slice[control.Allocation](p.agent, p.agent.Fixed.Allocations), address)
	if object.Identity == 0 || p.onRunningStack(address) {
		return cmp.Or(p.agent.Err(), errOnStack)
	}
	w.Identity, w.Offset = object.Identity, address-object.Address
	return nil
}

var errOnStack = errors.New("is neither a global nor in the heap; a local variable is changed only by its own function, so use a breakpoint or rev next")

func (p *process) onRunningStack(address uint64) bool {
	frames, err := p.delve.Stacktrace(-1, 0, 0)
	return err == nil && len(frames) > 0 && frames[0].Regs.SP() <= address && address < topOf(&frames[0])
}

// owner returns the last object to have been allocated over an address.
func owner(allocations []control.Allocation, address uint64) (last control.Allocation) {
	for _, a := range allocations {
		if address-a.Address < a.Size && a.Order > last.Order {
			last = a
		}
	}
	return last
}

func (s *Session) watchesHeap() bool {
	return slices.ContainsFunc(s.watches, func(w *watch) bool { return w.memory.Identity != 0 })
}

func (s *Session) forgetHeapWatches() {
	s.watches = slices.DeleteFunc(s.watches, func(w *watch) bool { return w.memory.Identity != 0 })
}

// sendWatches leaves an object that the process has yet to allocate for the agent
// to find.
func (s *Session) sendWatches(p *process) {
	var allocations []control.Allocation
	if s.watchesHeap() {
		allocations = remote.Slice[control.Allocation](p.agent, p.agent.Fixed.Allocations)
	}
	var all [control.MaxWatches]control.Watch
	for _, w := range s.watches {
		m := w.memory
		if i := slices.IndexFunc(allocations, func(a control.Allocation) bool { return a.Identity == m.Identity }); i >= 0 && m.Identity != 0 {
			if address := allocations[i].Address + m.Offset; owner(allocations, address) == allocations[i] {
				m.Address = address
			}
		}
		all[w.slot] = m
	}
	remote.Set(p.agent, &p.orders.Watches, all)
}

// changedWatches returns a bit for each watch whose memory has changed since it
// was last looked at, by us or by the agent.
func (p *process) changedWatches() (changed uint64) {
	for i, w := range remote.Get(p.agent, &p.orders.Watches) {
		if w.Address == 0 || w.Writes == 0 {
			continue
		}
		now := w.Value
		if p.agent.Bytes(w.Address, now[:w.Size]); !bytes.Equal(now[:], w.Value[:]) {
			remote.Set(p.agent, &p.orders.Watches[i].Value, now)
			changed |= 1 << i
		}
	}
	return changed
}

func (s *Session) watchOf(slots uint64) *watch {
	i := slices.IndexFunc(s.watches, func(w *watch) bool { return w.slot == bits.TrailingZeros64(slots) })
	return s.watches[max(i, 0)]
}

func verb(r *control.Report) string {
	if r.Causes&control.CauseAccess != 0 && r.Writes == 0 {
		return "read"
	}
	return "write"
}

// explainWatch handles a watch that has stopped a forward run.
func (s *Session) explainWatch() error {
	p := s.current
	r, thread := p.stop.report, p.agent.CurrentID()
	w := s.watchOf(r.Watches)
	if r.Causes&control.CauseAccess != 0 {
		line, err := s.completeAccess(thread, r.Writes != 0)
		if err != nil || line == nil {
			return cmp.Or(err, s.explainOnceMore())
		}
		s.last = arrival{breakpoint: w.hit(), line: line}
		s.say("Thread %d %ss %s.", thread, verb(&r), w.WatchExpr)
		return nil
	}
	s.last.breakpoint = w.hit()
	change := hit{at: position{tick: p.at.tick - 1}, until: p.at}
	if err := cmp.Or(s.replayable(), s.settle()); err == nil {
		if _, l, err := s.findWrite(change, nil); err == nil && l.File != "" {
			s.say("Thread %d has written %s, at %s:%d, and stops at its next point.", thread, w.WatchExpr, path.Base(l.File), l.Line)
			return nil
		}
	}
	s.say("Thread %d has written %s since its last point.", thread, w.WatchExpr)
	return nil
}

// explainOnceMore is for a stop that came before an access was complete.
func (s *Session) explainOnceMore() error {
	s.last.causes &^= control.CauseAccess | control.CauseChange
	return s.explain()
}

// completeAccess takes a thread from the point before an access to just after it,
// and returns its line. It returns nil if something else stops it first.
func (s *Session) completeAccess(thread int, writes bool) (*api.Location, error) {
	const maxInstructions = 100
	p := s.current
	all, err := p.delve.Stacktrace(-1, lookahead, 0)
	i := slices.IndexFunc(all, func(f proc.Stackframe) bool { return !isMachinery(&f.Call) })
	if err != nil || i < 0 {
		return nil, err
	}
	f, st := frame{all[i], i}, &stepper{Session: s, thread: thread}
	remote.Set(p.agent, &p.orders.Watching, 0)
	defer s.rewatch()
	err = st.runTo(f.site())
	for n := 0; err == nil && !st.over && writes && n < maxInstructions && p.changedWatches() == 0; n++ {
		if now := p.at.hops[len(p.at.hops)-1]; now.depth != f.site().depth || p.lineOf(now.pc) != f.Call.Line {
			break
		}
		err = st.run(api.NextInstruction)
	}
	if st.last.halted || st.last.causes != 0 {
		return nil, err
	}
	line := f.location()
	return &line, err
}

// findWrite narrows a change that was noticed at a point down to the statement of
// own code in which it was made. A later hit of a breakpoint comes first.
func (s *Session) findWrite(change hit, sites map[uint64]*proc.LogicalBreakpoint) (found hit, place api.Location, err error) {
	p, err := s.start(s.timeline, scout)
	if err != nil {
		return found, place, err
	}
	defer p.kill()
	s.code.survey(p)
	tick, addresses := change.at.tick, slices.Clone(s.code.statements)
	for address := range sites {
		addresses = append(addresses, address)
	}
	stop := func() bool { return true }
	p.whenAt(tick, control.PhasePoint, stop)
	p.whenAt(tick, control.PhaseChoice, stop)
	var counts arrivals
	var last hit
	var lastPlace api.Location
	found = change
	for f, armed := p.follow(change.until), false; ; {
		if err := s.runQuietly(p, f); err != nil || p.gone {
			return found, place, err
		}
		if changed := p.changedWatches(); !armed {
			armed = true
			p.addProbe(addresses, func(site) bool { return true })
		} else if changed != 0 {
			found, place = hit{at: last.at, report: control.Report{Causes: control.CauseChange, Watches: changed}}, lastPlace
		}
		if f.arrived {
			return found, place, nil
		} else if p.at.phase == control.PhaseAccess {
			continue
		}
		if last = (hit{at: p.at}); len(p.at.hops) > 0 {
			last.site = p.at.hops[len(p.at.hops)-1].site
			last.at = position{tick: p.at.tick, hops: []hop{{last.site, counts.note(p.at.tick, last.site)}}}
			p.at = last.at
		}
		p.selectCurrent()
		if frames, _ := s.frames(p, -1, 0, 0); len(frames) > 0 {
			lastPlace = frames[0].location()
		}
		if h := last; acceptBreakpoint(p, &h, sites) {
			found = h
		}
	}
}
