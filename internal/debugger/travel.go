package debugger

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-delve/delve/service/api"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/report"
)

// checkpoint is a position that the user has named, in any timeline.
type checkpoint struct {
	api.Checkpoint
	timeline *timeline
	at       position
}

// reach runs a new process to a position.
func (s *Session) reach(p *process, goal position) error {
	f := p.follow(goal)
	for !f.arrived {
		if err := s.runQuietly(p, f); err != nil {
			return err
		}
	}
	p.removeProbe(f.probe)
	if len(goal.hops) > 0 {
		p.at = goal
	}
	return nil
}

// runQuietly runs a process that the user does not see to its next stop, which
// must not be past where f is waiting.
func (s *Session) runQuietly(p *process, f *follower) error {
	switch err := p.run(s.interrupt, p.group.Continue); {
	case err != nil:
		return err
	case s.interrupted():
		return errInterrupted
	case p.result != nil && p.result.Ending == event.Diverged:
		return errors.New(strings.TrimSpace(report.Divergence(&p.result.Expected, &p.result.Got)))
	case f.lost || p.result != nil && !f.arrived:
		return errLost
	}
	return nil
}

// travel shows the user a position of a timeline. If it fails, they stay where
// they are.
func (s *Session) travel(t *timeline, goal position) error { return s.travelAs(replica, t, goal) }

func (s *Session) travelAs(r role, t *timeline, goal position) error {
	if err := s.settle(); err != nil {
		return err
	}
	if goal.tick >= t.spoiled {
		return fmt.Errorf("the program was changed at tick %d, so no replay can go past that", t.spoiled)
	}
	head := s.head
	if t != s.timeline || t.spoiled != never {
		head = nil
	}
	if head != nil && goal.equal(head.at) {
		s.retire()
		s.show(head)
		return nil
	}
	p, err := s.start(t, r)
	if err != nil {
		return err
	}
	var frontier *follower
	if head != nil {
		frontier = p.follow(head.at)
	}
	if err := s.reach(p, goal); err != nil {
		p.kill()
		return err
	}
	if head == nil {
		s.dropHead()
	}
	s.retire()
	if s.timeline, s.frontier = t, frontier; head != nil && frontier.arrived {
		p.kill()
		p, s.frontier = head, nil
	}
	s.show(p)
	return nil
}

// seek goes to the start of a tick, past any breakpoints.
func (s *Session) seek(tick int64) error {
	if tick == 0 {
		return s.travel(s.timeline, beginning)
	} else if tick <= s.current.at.tick {
		return s.travel(s.timeline, position{tick: tick})
	}
	for s.current.at.tick < tick {
		if s.current.result != nil {
			s.say("The run ends at tick %d.", s.current.at.tick)
			return s.explainEnd()
		}
		if err := s.skipTowards(tick); err != nil {
			return err
		}
		if s.last.halted || s.last.causes&control.CauseStall != 0 {
			return s.explain()
		}
	}
	s.last = arrival{}
	return nil
}

// skipTowards runs the current process once, without what the user has set.
func (s *Session) skipTowards(tick int64) error {
	p, waiting := s.current, true
	p.whenAt(tick, control.PhasePoint, func() bool { return waiting })
	s.withdraw()
	s.report(p, false)
	breakpoints := s.breakpoints
	err := s.advance(&api.DebuggerCommand{Name: api.Continue})
	last := s.last
	waiting, s.breakpoints = false, breakpoints
	s.show(s.current)
	s.last = last
	return err
}

func (s *Session) checkpoint(note string) (int, error) {
	if err := s.replayable(); err != nil {
		return 0, err
	}
	s.checked++
	s.checkpoints = append(s.checkpoints, checkpoint{api.Checkpoint{ID: s.checked, When: s.when(), Where: note}, s.timeline, s.current.at})
	return s.checked, nil
}

func (s *Session) findCheckpoint(id int) (int, error) {
	i := slices.IndexFunc(s.checkpoints, func(c checkpoint) bool { return c.ID == id })
	if i < 0 {
		return 0, fmt.Errorf("there is no checkpoint c%d", id)
	}
	return i, nil
}

// restart goes to a checkpoint such as c1, to a tick, or else to the start.
func (s *Session) restart(where string) error {
	if where == "" {
		return s.seek(0)
	}
	number, isCheckpoint := strings.CutPrefix(where, "c")
	n, err := strconv.ParseInt(number, 10, 64)
	if err != nil || n < 0 {
		return fmt.Errorf("%q is neither a checkpoint nor a tick", where)
	} else if !isCheckpoint {
		return s.seek(n)
	}
	i, err := s.findCheckpoint(int(n))
	if err != nil {
		return err
	}
	return s.travel(s.checkpoints[i].timeline, s.checkpoints[i].at)
}

// rerun starts a live target afresh.
func (s *Session) rerun(rebuild bool, args []string) error {
	old := s.target
	if old.trace != nil {
		return errors.New("a trace cannot be recorded or built again; debug its program instead")
	}
	target := new(Target)
	if *target = *old; rebuild {
		built, err := old.Rebuild()
		if err != nil {
			return err
		}
		target = built
	}
	if args == nil {
		args = old.command.Args[1:]
	}
	target.command.Args = append([]string{target.command.Args[0]}, args...)
	target.command.Dir, target.command.Env = old.command.Dir, old.command.Env
	target.header.Args, target.header.Dir, target.header.Env = target.command.Args, old.header.Dir, old.header.Env
	if !rebuild {
		return s.begin(target)
	}
	// The old addresses mean nothing in the new executable.
	for _, bp := range s.userBreakpoints() {
		bp.Set.File, bp.Set.Line, bp.Set.PidAddrs = bp.File, bp.Line, nil
	}
	s.watches = nil
	if err := s.begin(target); err != nil {
		target.close()
		return err
	}
	old.close()
	return nil
}

// replayable refuses a position that no replica can get to.
func (s *Session) replayable() error {
	if s.current.edited {
		return errors.New("no replay can repeat the change that you made to the program; seek or restart to before it")
	}
	return nil
}
