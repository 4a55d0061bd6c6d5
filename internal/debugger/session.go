package debugger

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"sync"

	"github.com/go-delve/delve/pkg/proc"
	"github.com/go-delve/delve/service/api"

	"github.com/btdbg/btdbg/internal/remote"
	"github.com/btdbg/btdbg/internal/symbols"
	"github.com/btdbg/btdbg/tdi"
)

// Output says where a session writes.
type Output struct {
	Stdout, Stderr io.Writer // the program's
	Console        io.Writer // the debugger's own
}

// Session is one target being debugged. Only Halt and Close may be called while
// another method runs.
type Session struct {
	Output
	target  *Target
	program *tdi.Program
	symbols *symbols.Table
	code    *code

	timeline *timeline
	current  *process  // the one that the user sees
	head     *process  // or nil; it may be current
	frontier *follower // in a current replica, waits for the head's position
	pid      int       // of the first process, which Delve's prompt must see stay the same

	// What the user has asked for, which follows them from process to process.
	breakpoints map[int]*proc.LogicalBreakpoint
	watches     []*watch
	lastID      int
	caught      tdi.Events
	frozen      map[int]bool
	checkpoints []checkpoint
	checked     int // checkpoints made so far
	internals   bool
	backRole    role // of the replica that a step back makes
	returns     *api.LoadConfig

	last arrival

	busy      sync.Mutex // held by a command, so that Close can wait for it
	mu        sync.Mutex
	interrupt chan struct{}
	closed    bool
	tidying   []func()
}

// Open starts a session, stopped before the program's first step. The session
// closes the target, even if it fails to start.
func Open(target *Target, out Output) (*Session, error) {
	s := &Session{Output: out, backRole: lightReplica, breakpoints: map[int]*proc.LogicalBreakpoint{}, interrupt: make(chan struct{})}
	if err := s.begin(target); err != nil {
		target.close()
		return nil, err
	}
	return s, nil
}

// begin starts a first timeline. If it fails, the session is as it was.
func (s *Session) begin(target *Target) error {
	program, err := tdi.Open(target.image)
	if err != nil {
		return err
	}
	first := &Session{Output: s.Output, target: target, program: program}
	t, r := &timeline{trace: target.trace, spoiled: never}, replica
	if target.trace == nil {
		r = live
	}
	p, err := first.start(t, r)
	if err != nil {
		return err
	}
	if err := first.reach(p, beginning); err != nil {
		p.kill()
		return err
	}
	if s.current != nil {
		s.dropHead()
		s.retire()
		s.forgetHeapWatches()
	}
	s.target, s.program, s.symbols, s.code = target, program, symbols.New(target.image), newCode(target.sources)
	s.timeline, s.frontier, s.checkpoints, s.frozen = t, nil, nil, map[int]bool{}
	if s.pid == 0 {
		s.pid = p.pid
	}
	if r == live {
		s.head = p
	}
	s.show(p)
	return nil
}

// Close ends every process. It interrupts a command that is running.
func (s *Session) Close() {
	s.mu.Lock()
	again := s.closed
	s.closed = true
	s.mu.Unlock()
	s.Halt()
	s.busy.Lock()
	defer s.busy.Unlock()
	if !again {
		s.dropHead()
		s.current.kill()
		s.target.close()
		for _, tidy := range s.tidying {
			tidy()
		}
	}
}

// atClose has Close call a function, which matters when a signal ends btdbg.
func (s *Session) atClose(tidy func()) {
	s.busy.Lock()
	defer s.busy.Unlock()
	s.tidying = append(s.tidying, tidy)
}

// Halt interrupts the command that is running, if one is.
func (s *Session) Halt() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.interrupted() {
		close(s.interrupt)
	}
}

func (s *Session) interrupted() bool {
	select {
	case <-s.interrupt:
		return true
	default:
		return false
	}
}

var (
	errClosed      = errors.New("the session is over")
	errInterrupted = errors.New("interrupted; the position is as it was")
)

// do runs one command of the user's.
func (s *Session) do(command func() error) error {
	s.busy.Lock()
	defer s.busy.Unlock()
	s.mu.Lock()
	closed := s.closed
	s.interrupt = make(chan struct{})
	s.mu.Unlock()
	if closed {
		return errClosed
	}
	return command()
}

func (s *Session) say(format string, args ...any) { fmt.Fprintf(s.Console, format+"\n", args...) }

// retire ends the current process, or parks it if it is the head.
func (s *Session) retire() {
	if s.withdraw(); s.current != s.head {
		s.current.kill()
	}
}

// withdraw takes the user's breakpoints out of the current process.
func (s *Session) withdraw() {
	p := s.current
	s.breakpoints = s.userBreakpoints()
	for id, bp := range s.breakpoints {
		// The process gets a copy to disable, so that ours stays as it is.
		spare := *bp
		p.group.LogicalBreakpoints[id] = &spare
		if !p.gone {
			_ = p.group.SetBreakpointEnabled(&spare, false) // a failure shows when the head runs again
		}
		delete(p.group.LogicalBreakpoints, id)
	}
}

func (s *Session) userBreakpoints() map[int]*proc.LogicalBreakpoint {
	user := maps.Clone(s.current.group.LogicalBreakpoints)
	maps.DeleteFunc(user, func(id int, _ *proc.LogicalBreakpoint) bool { return id <= 0 })
	return user
}

// show makes p the current process, and gives it all that the user has set.
func (s *Session) show(p *process) {
	s.current, s.last = p, arrival{}
	if p.gone {
		maps.Copy(p.group.LogicalBreakpoints, s.breakpoints)
		return
	}
	for id, bp := range s.breakpoints {
		enabled := bp.Enabled()
		if p.at.equal(beginning) {
			bp.HitCount, bp.TotalHitCount = map[int64]uint64{}, 0
		}
		_ = p.group.SetBreakpointEnabled(bp, false) // only to clear its flag: p does not have it
		for i := range bp.Set.PidAddrs {
			bp.Set.PidAddrs[i].Pid = p.pid
		}
		p.group.LogicalBreakpoints[id] = bp
		if err := p.group.SetBreakpointEnabled(bp, enabled); err != nil {
			s.say("Breakpoint %d is dropped: %v", id, err)
			delete(p.group.LogicalBreakpoints, id)
		}
	}
	s.sendWatches(p)
	s.report(p, true)
	p.selectCurrent()
	if mains := p.target.BinInfo().LookupFunc()["main.main"]; p.at.equal(beginning) && len(mains) > 0 && !s.internals {
		s.last.line = new(api.ConvertLocation(p.locationOf(mains[0].Entry)))
	}
}

// report turns the user's watches and catches on or off in a process.
func (s *Session) report(p *process, on bool) {
	_ = p.threads.Disable(^tdi.Events(0)) // the next run reports a failure of the memory
	var watching uint64
	if on {
		_ = p.threads.Enable(s.caught) // likewise
		watching = uint64(min(len(s.watches), 1))
		p.changedWatches()
	}
	remote.Order(p.agent, &p.orders.Watching, watching)
}

// settle brings the timeline up to date with its head.
func (s *Session) settle() error {
	p := s.head
	if p == nil {
		return nil
	}
	s.timeline.reached = p.at.tick
	if p.gone {
		return nil
	}
	s.timeline.kept = remote.Get(p.agent, &p.agent.Fixed.Kept)
	_, err := p.journal.await(remote.Get(p.agent, &p.agent.Fixed.Logged))
	return err
}

// dropHead ends the timeline where its head is.
func (s *Session) dropHead() {
	if p := s.head; p != nil {
		_ = s.settle() // what is lost reads as a cut
		p.journal.seal()
		if s.head, s.frontier = nil, nil; p != s.current {
			p.kill()
		}
	}
}

// Save writes the timeline as a trace.
func (s *Session) Save(path string) error { return s.do(func() error { return s.save(path) }) }

func (s *Session) save(path string) error {
	if err := s.settle(); err != nil {
		return err
	}
	if err := s.timeline.save(s.target, path); err != nil {
		return err
	}
	switch t := s.timeline; {
	case t.spoiled != never:
		s.say("Saved %s, up to tick %d: a trace cannot hold the change that you made to the program there.", path, t.spoiled)
	case s.head != nil && s.head.result == nil:
		s.say("Saved %s, up to tick %d: the run has not ended.", path, t.reached)
	default:
		s.say("Saved %s.", path)
	}
	return nil
}

// edit notes that the user has changed the process in a way that no log records.
func (s *Session) edit() {
	if s.current.edited = true; s.current == s.head {
		s.timeline.spoiled = min(s.timeline.spoiled, s.current.at.tick)
	}
}
