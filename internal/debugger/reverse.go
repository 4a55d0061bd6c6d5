package debugger

import (
	"go/constant"
	"slices"
	"strings"

	"github.com/go-delve/delve/pkg/proc"
	"github.com/go-delve/delve/service/api"

	"github.com/btdbg/btdbg/internal/control"
)

// rewind goes to the last stop that continue would have made, or to the start.
func (s *Session) rewind() error {
	if err := s.settle(); err != nil {
		return err
	}
	sites := s.breakpointSites()
	q := &quest{
		reports: len(s.watches) > 0 || s.caught != 0, turns: []span{{0, never}},
		accept: func(p *process, h *hit) bool { return acceptBreakpoint(p, h, sites) },
		pick:   lastStop,
	}
	for address := range sites {
		q.addresses = append(q.addresses, address)
	}
	var h hit
	var found bool
	var err error
	if q.reports || len(sites) > 0 {
		h, found, err = s.search(q)
	}
	if err == nil && h.report.Causes == control.CauseChange {
		h, _, err = s.findWrite(h, sites)
	}
	if err != nil {
		return err
	}
	if !found {
		h.at = beginning
	}
	if err := s.travel(s.timeline, h.at); err != nil {
		return err
	}
	s.announce(h, found)
	return nil
}

func (s *Session) announce(h hit, found bool) {
	switch {
	case !found:
		s.say("This is the start of the run, before any package is initialised.")
	case h.breakpoint != 0:
		s.current.group.LogicalBreakpoints[h.breakpoint].TotalHitCount++
		s.last.breakpoint = s.current.delve.FindBreakpoint(h.breakpoint)
		s.last.info = s.breakpointInfo(s.last.breakpoint)
	case h.report.Causes&(control.CauseAccess|control.CauseChange) != 0:
		w := s.watchOf(h.report.Watches)
		s.last.breakpoint = w.hit()
		s.say("Thread %d is about to %s %s.", s.current.agent.CurrentID(), verb(&h.report), w.WatchExpr)
	default:
		s.explainCaught(h.report)
	}
}

// breakpointInfo evaluates what the user has asked to see at a breakpoint.
func (s *Session) breakpointInfo(bp *api.Breakpoint) *api.BreakpointInfo {
	info := new(api.BreakpointInfo)
	for _, expression := range bp.Variables {
		if v, err := s.current.delve.EvalVariableInScope(-1, 0, 0, expression, proc.LoadFullValue()); err == nil {
			info.Variables = append(info.Variables, *api.ConvertVar(v))
		}
	}
	return info
}

// lastStop takes a change that follows a write for that write's effect.
func lastStop(hits []hit, _ bool) (hit, bool) {
	for i, h := range slices.Backward(hits) {
		explained := slices.ContainsFunc(hits[:i], func(w hit) bool {
			return w.at.tick == h.at.tick && w.report.Writes != 0 && w.report.Causes&control.CauseAccess != 0 && w.report.Watches == h.report.Watches
		})
		if h.report.Causes != control.CauseChange || !explained {
			return h, true
		}
	}
	return hit{}, false
}

// breakpointSites returns the user's breakpoints that stop, by address.
func (s *Session) breakpointSites() map[uint64]*proc.LogicalBreakpoint {
	sites := map[uint64]*proc.LogicalBreakpoint{}
	for address, bp := range s.current.target.Breakpoints().M {
		if l := bp.Logical; bp.IsUser() && l != nil && l.LogicalID > 0 && !l.Tracepoint && !l.TraceReturn {
			sites[address] = l
		}
	}
	return sites
}

// acceptBreakpoint stops, as Delve does, where a condition cannot be evaluated.
func acceptBreakpoint(p *process, h *hit, sites map[uint64]*proc.LogicalBreakpoint) bool {
	bp := sites[h.pc]
	if bp == nil {
		return false
	}
	if h.breakpoint = bp.LogicalID; bp.Cond() == "" {
		return true
	}
	v, err := p.delve.EvalVariableInScope(-1, 0, 0, bp.Cond(), proc.LoadFullValue())
	return err != nil || v.Value == nil || v.Value.Kind() != constant.Bool || constant.BoolVal(v.Value)
}

// stepBack is rev next, rev step or rev stepout. Each goes to the last place where
// the selected thread began a line: in this call, in any own code, or in the caller.
func (s *Session) stepBack(command string) error {
	if command == api.ReverseNextInstruction {
		return s.stepInstructionBack()
	}
	t, err := s.selected()
	if err != nil {
		return err
	}
	p := s.current
	frames, err := s.frames(p, -1, 2, 0)
	if err != nil {
		return err
	}
	atStart := len(frames) > 0 && frames[0].Current.Fn != nil && frames[0].Current.PC <= frames[0].Current.Fn.PrologueEndPC()
	if len(frames) > 0 && frames[0].Current.Fn != nil && outerName(frames[0].Current.Fn) != frames[0].Current.Fn.Name {
		name := outerName(frames[0].Current.Fn)
		outer := slices.IndexFunc(frames, func(f frame) bool { return f.Current.Fn != nil && f.Current.Fn.Name == name })
		frames, atStart = frames[max(outer, 0):], false
	}
	if len(frames) > 0 && (command == api.ReverseStepOut || atStart) {
		frames = slices.DeleteFunc(frames[1:], func(f frame) bool { return isMachinery(&f.Call) || isWrapper(f.Current.Fn) })
	}
	var h hit
	var found bool
	if len(frames) > 0 && frames[0].Current.Fn != nil {
		h, found, err = s.searchLine(t.ID, &frames[0], command == api.ReverseStep)
	} else if command == api.ReverseStep {
		h, found, err = s.searchLine(t.ID, nil, true)
	}
	if err != nil {
		return err
	} else if !found {
		s.last = arrival{}
		s.say("Thread %d has no earlier line.", t.ID)
		return nil
	}
	return s.travelAs(s.backRole, s.timeline, h.at)
}

// searchLine finds the last start of a line in a frame and, if anywhere is set,
// in all own code.
func (s *Session) searchLine(thread int, f *frame, anywhere bool) (hit, bool, error) {
	if err := s.settle(); err != nil {
		return hit{}, false, err
	}
	p, starts := s.current, map[uint64]bool{}
	q := &quest{turns: s.timeline.turns(thread, p.at.tick), pick: lastLine}
	var call loopingCall
	if f != nil {
		call = p.callOf(f)
		for _, fn := range call.parts {
			pcs := statementsOf(p, fn)
			if q.addresses = append(q.addresses, pcs...); len(pcs) > 0 {
				starts[pcs[0]] = true
			}
		}
	}
	if anywhere {
		s.code.survey(p)
		q.addresses = append(q.addresses, s.code.statements...)
		for _, start := range s.code.entries {
			starts[start] = true
		}
	}
	q.accept = func(p *process, h *hit) bool {
		h.line, h.starts = p.lineOf(h.pc), starts[h.pc]
		return anywhere || call.has(p, h)
	}
	return s.search(q)
}

// loopingCall is a call of a function. The compiler makes each of its loops over an
// iterator a function too, and to the user those are part of the call.
type loopingCall struct {
	name  string
	depth uint64
	parts []*proc.Function
}

func outerName(fn *proc.Function) string {
	name, _, _ := strings.Cut(fn.Name, "-range")
	return name
}

func (p *process) callOf(f *frame) loopingCall {
	call := loopingCall{name: outerName(f.Current.Fn), depth: f.site().depth}
	if call.name != f.Current.Fn.Name {
		call.depth = p.depthOf(call.name)
	}
	functions := p.target.BinInfo().Functions
	for i := range functions {
		if fn := &functions[i]; fn.Entry != 0 && strings.HasPrefix(fn.Name, call.name) && outerName(fn) == call.name {
			call.parts = append(call.parts, fn)
		}
	}
	return call
}

// depthOf finds the selected goroutine's innermost call of a function.
func (p *process) depthOf(function string) uint64 {
	frames, _ := p.delve.Stacktrace(-1, lookahead, 0) // without them, there is no such call
	for _, f := range frames {
		if f.Current.Fn != nil && f.Current.Fn.Name == function {
			return (&frame{Stackframe: f}).site().depth
		}
	}
	return 0
}

func (c loopingCall) has(p *process, h *hit) bool {
	if fn := p.target.BinInfo().PCToFunc(h.pc); fn.Name != c.name {
		return p.depthOf(c.name) == c.depth
	}
	return h.depth == c.depth
}

// lastLine returns the last hit that is on another line than the one before it in
// its frame. In a long loop on one line, that is too far: it returns the last round.
func lastLine(hits []hit, all bool) (hit, bool) {
	const maxRounds = 20
	var rounds []hit
	for i, h := range slices.Backward(hits) {
		earlier := i - 1
		for earlier >= 0 && hits[earlier].depth > h.depth {
			earlier--
		}
		switch {
		case h.starts:
		case earlier < 0 && i == 0 && !all:
			return hit{}, false
		case earlier >= 0 && hits[earlier].depth == h.depth && hits[earlier].line == h.line:
			if h.pc <= hits[earlier].pc {
				rounds = append(rounds, h)
			}
			if len(rounds) == maxRounds {
				return rounds[0], true
			}
			continue
		}
		return h, true
	}
	return hit{}, false
}

// stepInstructionBack goes to the instruction before, in the selected frame or
// its caller.
func (s *Session) stepInstructionBack() error {
	t, err := s.selected()
	if err != nil {
		return err
	}
	if err := s.settle(); err != nil {
		return err
	}
	p := s.current
	frames, err := s.frames(p, -1, 1, 0)
	if err != nil {
		return err
	}
	q := &quest{turns: s.timeline.turns(t.ID, p.at.tick), pick: lastStop}
	if len(frames) > 1 && frames[0].Current.Fn != nil && frames[0].Current.PC <= frames[0].Current.Fn.PrologueEndPC() {
		frames = frames[1:]
	}
	instructions, err := p.delve.Disassemble(-1, frames[0].Current.PC, 0)
	if err != nil {
		return err
	}
	for _, i := range instructions {
		q.addresses = append(q.addresses, i.Loc.PC)
	}
	depth := frames[0].site().depth
	q.accept = func(_ *process, h *hit) bool { return h.depth == depth }
	h, found, err := s.search(q)
	if err != nil || !found {
		return err
	}
	return s.travelAs(s.backRole, s.timeline, h.at)
}
