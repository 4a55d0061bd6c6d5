package debugger

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/go-delve/delve/service"
	"github.com/go-delve/delve/service/api"
)

// client is a session as Delve's prompt sees it. What it does not override goes
// straight to the current process.
type client struct {
	service.Client
	s      *Session
	opened time.Time
	ended  bool // the last command ran to the end, which is no place worth showing
}

func newClient(s *Session) *client {
	return &client{Client: s.current.client, s: s, opened: time.Now()}
}

// move runs a command that may change the position, and so the process.
func (c *client) move(command func() error) (*api.DebuggerState, error) {
	err := command()
	_, ended := errors.AsType[Ended](err)
	c.ended = ended || errors.Is(err, errOver)
	if c.Client = c.s.current.client; err != nil {
		return nil, err
	}
	return c.s.state()
}

// stream is move for Delve's continue, which shows each tracepoint and goes on.
func (c *client) stream(command func() error) <-chan *api.DebuggerState {
	states := make(chan *api.DebuggerState)
	go func() {
		defer close(states)
		for {
			state, err := c.move(command)
			if err != nil {
				states <- &api.DebuggerState{Err: err}
				return
			}
			bp := c.s.last.breakpoint
			more := bp != nil && (bp.Tracepoint || bp.TraceReturn) && !c.s.last.halted
			if states <- state; !more {
				return
			}
		}
	}()
	return states
}

func (c *client) Continue() <-chan *api.DebuggerState { return c.stream(c.s.resume) }
func (c *client) Rewind() <-chan *api.DebuggerState   { return c.stream(c.s.rewind) }

func (c *client) DirectionCongruentContinue() <-chan *api.DebuggerState { return c.Continue() }

func (c *client) step(command string) (*api.DebuggerState, error) {
	return c.move(func() error { return c.s.step(command) })
}

func (c *client) stepBack(command string) (*api.DebuggerState, error) {
	return c.move(func() error { return c.s.stepBack(command) })
}

func (c *client) Next() (*api.DebuggerState, error)           { return c.step(api.Next) }
func (c *client) Step() (*api.DebuggerState, error)           { return c.step(api.Step) }
func (c *client) StepOut() (*api.DebuggerState, error)        { return c.step(api.StepOut) }
func (c *client) ReverseNext() (*api.DebuggerState, error)    { return c.stepBack(api.ReverseNext) }
func (c *client) ReverseStep() (*api.DebuggerState, error)    { return c.stepBack(api.ReverseStep) }
func (c *client) ReverseStepOut() (*api.DebuggerState, error) { return c.stepBack(api.ReverseStepOut) }

func (c *client) StepInstruction(skipCalls bool) (*api.DebuggerState, error) {
	if skipCalls {
		return c.step(api.NextInstruction)
	}
	return c.step(api.StepInstruction)
}

func (c *client) ReverseStepInstruction(bool) (*api.DebuggerState, error) {
	return c.move(c.s.stepInstructionBack)
}

func (c *client) Call(goroutine int64, expression string, unsafe bool) (*api.DebuggerState, error) {
	return c.move(func() error { return c.s.call(goroutine, expression, unsafe) })
}

func (c *client) Halt() (*api.DebuggerState, error) {
	c.s.Halt()
	return &api.DebuggerState{Running: true}, nil
}

func (c *client) GetState() (*api.DebuggerState, error) {
	if c.ended {
		return nil, errOver
	}
	return c.s.state()
}

func (c *client) GetStateNonBlocking() (*api.DebuggerState, error) { return c.s.state() }

func (c *client) choose(command api.DebuggerCommand) (*api.DebuggerState, error) {
	return c.move(func() error {
		c.s.last = arrival{}
		_, err := c.s.current.delve.Command(&command, nil, nil, nil)
		return err
	})
}

func (c *client) SwitchThread(id int) (*api.DebuggerState, error) {
	return c.choose(api.DebuggerCommand{Name: api.SwitchThread, ThreadID: id})
}

func (c *client) SwitchGoroutine(id int64) (*api.DebuggerState, error) {
	return c.choose(api.DebuggerCommand{Name: api.SwitchGoroutine, GoroutineID: id})
}

func (c *client) Restart(rebuild bool) ([]api.DiscardedBreakpoint, error) {
	return c.RestartFrom(true, "", false, nil, [3]string{}, rebuild)
}

func (c *client) RestartFrom(again bool, where string, newArgs bool, args []string, redirects [3]string, rebuild bool) ([]api.DiscardedBreakpoint, error) {
	if redirects != [3]string{} {
		return nil, errors.New("restart cannot redirect; give btdbg debug --stdin, or redirect its output")
	} else if newArgs {
		args = append([]string{}, args...)
	} else {
		args = nil
	}
	_, err := c.move(func() error {
		if again {
			return c.s.rerun(rebuild, args)
		}
		return c.s.restart(where)
	})
	return nil, err
}

func (c *client) Checkpoint(note string) (int, error) { return c.s.checkpoint(note) }

func (c *client) ListCheckpoints() (all []api.Checkpoint, _ error) {
	for _, cp := range c.s.checkpoints {
		all = append(all, cp.Checkpoint)
	}
	return all, nil
}

func (c *client) ClearCheckpoint(id int) error {
	i, err := c.s.findCheckpoint(id)
	if err == nil {
		c.s.checkpoints = slices.Delete(c.s.checkpoints, i, i+1)
	}
	return err
}

func (c *client) Recorded() bool                                 { return true }
func (c *client) TraceDirectory() (string, error)                { return "", nil }
func (c *client) IsMulticlient() bool                            { return false }
func (c *client) AttachedToExistingProcess() bool                { return false }
func (c *client) LastModified() time.Time                        { return c.opened }
func (c *client) SetEventsFn(func(*api.Event))                   {}
func (c *client) SetReturnValuesLoadConfig(load *api.LoadConfig) { c.s.returns = load }
func (c *client) DownloadLibraryDebugInfo(int) error             { return errors.ErrUnsupported }
func (c *client) Detach(bool) error                              { return nil }

func (c *client) FollowExec(bool, string) error {
	return errors.New("child processes are not recorded, so they cannot be followed")
}

func (c *client) GetVersion() *api.GetVersionOut {
	version := new(api.GetVersionOut)
	_ = c.s.current.delve.GetVersion(version) // it has no failure for this backend
	return version
}

// The calls that take a frame's number.

func (c *client) EvalVariable(scope api.EvalScope, expression string, load api.LoadConfig) (*api.Variable, error) {
	return inMain(c.s, scope, expression, func(expression string) (*api.Variable, error) {
		return c.Client.EvalVariable(c.s.scope(scope), expression, load)
	})
}

func (c *client) ListLocalVariables(scope api.EvalScope, load api.LoadConfig) ([]api.Variable, error) {
	return c.Client.ListLocalVariables(c.s.scope(scope), load)
}

func (c *client) ListFunctionArgs(scope api.EvalScope, load api.LoadConfig) ([]api.Variable, error) {
	return c.Client.ListFunctionArgs(c.s.scope(scope), load)
}

func (c *client) ListScopeRegisters(scope api.EvalScope, floats bool) (api.Registers, error) {
	return c.Client.ListScopeRegisters(c.s.scope(scope), floats)
}

func (c *client) FindLocation(scope api.EvalScope, where string, instruction bool, rules [][2]string) ([]api.Location, string, error) {
	found, instead, err := c.Client.FindLocation(c.s.scope(scope), where, instruction, rules)
	if own := c.s.code.qualify(where); err != nil && own != where {
		found, _, err = c.Client.FindLocation(c.s.scope(scope), own, instruction, nil)
		instead = own
	}
	// Given a function, Delve's trace would go around this client to find its returns.
	for i := 0; instruction && i < len(found); i++ {
		found[i].Function = nil
	}
	return found, instead, err
}

// ListFunctions hides plugins from Delve's break, which would stop a script to ask
// about them.
func (c *client) ListFunctions(filter string, follow int) ([]string, error) {
	if filter == `^plugin\.Open$` {
		return nil, nil
	}
	return c.Client.ListFunctions(filter, follow)
}

func (c *client) SetVariable(scope api.EvalScope, variable, value string) error {
	err := c.Client.SetVariable(c.s.scope(scope), variable, value)
	if err == nil {
		c.s.edit()
	}
	return err
}

func (c *client) SetExecutionPoint(address uint64) (*api.DebuggerState, error) {
	return c.move(func() error {
		err := c.s.current.delve.SetExecutionPoint(address)
		if p := c.s.current; err == nil {
			c.s.edit()
			p.at, c.s.last = p.at.then(p.at.tick, hop{site{pc: address}, 1}), arrival{}
		}
		return err
	})
}

func (c *client) Stacktrace(goroutine int64, depth, skip int, options api.StacktraceOptions, load *api.LoadConfig) ([]api.Stackframe, error) {
	frames, err := c.s.frames(c.s.current, goroutine, depth, options)
	if err != nil || len(frames) == 0 {
		return nil, err
	}
	frames = frames[:min(len(frames), depth+1)]
	all, err := c.Client.Stacktrace(goroutine, frames[len(frames)-1].index, 0, options, load)
	var shown []api.Stackframe
	for _, f := range frames {
		if f.index < len(all) {
			shown = append(shown, all[f.index])
		}
	}
	if g := c.s.current.target.SelectedGoroutine(); c.s.last.line != nil && len(shown) > 0 && (goroutine < 0 || g != nil && g.ID == goroutine) {
		shown[0].Location = *c.s.last.line
	}
	return shown[min(skip, len(shown)):], err
}

func (c *client) ListGoroutines(start, count int) ([]*api.Goroutine, int, error) {
	all, _, next, _, err := c.ListGoroutinesWithFilter(start, count, nil, nil, nil)
	return all, next, err
}

// foreignIDs is where the runtime numbers goroutines that are not threads.
const foreignIDs = 1_000_000_000

func (c *client) ListGoroutinesWithFilter(start, count int, filters []api.ListGoroutinesFilter, grouping *api.GoroutineGroupingOptions, scope *api.EvalScope) ([]*api.Goroutine, []api.GoroutineGroup, int, bool, error) {
	if grouping == nil {
		grouping = new(api.GoroutineGroupingOptions)
	}
	asked := c.s.internals || slices.ContainsFunc(filters, func(f api.ListGoroutinesFilter) bool { return f.Kind == api.GoroutineUser && f.Negated })
	if scope != nil {
		scope = new(c.s.scope(*scope))
	}
	all, groups, next, tooMany, err := c.Client.ListGoroutinesWithFilter(start, count, filters, grouping, scope)
	if !asked {
		current, _ := c.s.selected() // in a coroutine, it has a foreign ID
		all, groups = without(all, groups, func(g *api.Goroutine) bool { return g.ID >= foreignIDs && g.ID != current.Goroutine })
	}
	for _, g := range all {
		c.s.place(g)
	}
	return all, groups, next, tooMany, err
}

// without takes goroutines out of a list, and out of the groups that are ranges of it.
func without(all []*api.Goroutine, groups []api.GoroutineGroup, hidden func(*api.Goroutine) bool) (shown []*api.Goroutine, left []api.GoroutineGroup) {
	if len(groups) == 0 {
		return slices.DeleteFunc(all, hidden), nil
	}
	for _, group := range groups {
		members := slices.DeleteFunc(slices.Clone(all[group.Offset:][:group.Count]), hidden)
		if len(members) > 0 {
			group.Offset, group.Count, group.Total = len(shown), len(members), group.Total-group.Count+len(members)
			shown, left = append(shown, members...), append(left, group)
		}
	}
	return shown, left
}

// call runs a function on a goroutine of Delve's, which is not a thread.
func (s *Session) call(goroutine int64, expression string, unsafe bool) error {
	p := s.current
	if len(p.at.hops) == 0 {
		return fmt.Errorf("the thread is inside the kernel, where it cannot make a call; use next first")
	}
	at := p.at
	err := s.advance(&api.DebuggerCommand{Name: api.Call, Expr: expression, UnsafeCall: unsafe, GoroutineID: goroutine})
	if !s.last.significant() {
		p.at = at
	}
	if err == nil {
		s.edit()
	}
	return err
}
