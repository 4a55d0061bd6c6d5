package debugger

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/go-delve/delve/service/api"
	"github.com/google/go-dap"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/report"
)

// runner is the command that runs beside an editor's loop, which meanwhile leaves
// the session alone.
type runner struct {
	running      chan func() // gets what is to be done afterwards; nil if nothing runs
	continuing   bool        // the command is continue, which can be stopped and taken up again
	pausing      bool        // the user wants it stopped
	interrupting bool        // we do, for what is waiting
	waiting      []dap.RequestMessage
}

func (e *Editor) background(command func() error, after func(error)) {
	running := make(chan func(), 1)
	e.running = running
	go func() {
		err := e.do(command)
		running <- func() { after(err) }
	}()
}

func (e *Editor) takeWhileRunning(r dap.RequestMessage) {
	switch r.(type) {
	case *dap.PauseRequest:
		e.pausing = true
		e.reply(r, nil, nil)
	case *dap.ThreadsRequest:
		e.reply(r, e.knownThreads(), nil)
	case *dap.SetBreakpointsRequest, *dap.SetFunctionBreakpointsRequest, *dap.SetDataBreakpointsRequest, *dap.SetExceptionBreakpointsRequest:
		e.waiting, e.interrupting = append(e.waiting, r), e.continuing
	default:
		if e.continuing {
			e.reply(r, nil, errors.New("the program is running; pause it first"))
		} else {
			e.waiting = append(e.waiting, r)
		}
	}
}

// finish follows a command with the requests that have waited for it.
func (e *Editor) finish(after func()) {
	waiting, a := e.waiting, &e.s.last
	const ours = control.CauseHalt | control.CauseTick
	resume := e.interrupting && !e.pausing && a.halted && a.breakpoint == nil && a.causes&^ours == 0
	if e.runner = (runner{}); !resume {
		after()
	}
	for _, r := range waiting {
		e.take(r)
	}
	if resume {
		e.resume()
	}
}

// steer handles the requests that may move the program, and reports whether r is one.
func (e *Editor) steer(r dap.RequestMessage) bool {
	switch r := r.(type) {
	case *dap.ConfigurationDoneRequest:
		e.reply(r, nil, nil)
		if e.Opening != "" {
			e.move("entry", func() error { return e.console.call(e.Opening) })
		} else if e.launch.StopOnEntry {
			e.stopped("entry", nil)
		} else {
			e.resume()
		}
	case *dap.ContinueRequest:
		if e.reply(r, dap.ContinueResponseBody{AllThreadsContinued: true}, nil); e.s.current.result != nil {
			e.terminate()
		} else {
			e.resume()
		}
	case *dap.ReverseContinueRequest:
		e.reply(r, nil, nil)
		e.move("entry", e.s.rewind)
	case *dap.NextRequest:
		e.step(r, r.Arguments.ThreadId, e.s.step, pick(r.Arguments.Granularity, api.Next, api.NextInstruction))
	case *dap.StepInRequest:
		e.step(r, r.Arguments.ThreadId, e.s.step, pick(r.Arguments.Granularity, api.Step, api.StepInstruction))
	case *dap.StepOutRequest:
		e.step(r, r.Arguments.ThreadId, e.s.step, api.StepOut)
	case *dap.StepBackRequest:
		e.step(r, r.Arguments.ThreadId, e.s.stepBack, pick(r.Arguments.Granularity, api.ReverseNext, api.ReverseNextInstruction))
	case *dap.PauseRequest:
		e.reply(r, nil, nil)
		e.stopped("pause", nil)
	case *dap.EvaluateRequest:
		e.evaluate(r)
	default:
		return false
	}
	return true
}

func pick(granularity dap.SteppingGranularity, line, instruction string) string {
	if granularity == "instruction" {
		return instruction
	}
	return line
}

func (e *Editor) move(reason string, command func() error) {
	e.background(command, func(err error) { e.stopped(reason, err) })
}

func (e *Editor) step(r dap.RequestMessage, thread int, step func(string) error, command string) {
	err := e.do(func() error { return e.choose(thread) })
	if e.reply(r, nil, err); err == nil {
		e.move("step", func() error { return step(command) })
	}
}

// choose selects a thread, unless it is selected.
func (e *Editor) choose(thread int) error {
	if now, err := e.s.selected(); err == nil && now.ID == thread {
		return nil
	} else if errors.Is(err, errOver) {
		return err
	}
	t, err := e.s.current.threads.Thread(thread)
	if err == nil {
		_, err = e.console.client.SwitchGoroutine(t.Goroutine)
	}
	return err
}

func (e *Editor) resume() {
	e.move("pause", func() error {
		for {
			err := e.s.resume()
			a := &e.s.last
			if err != nil || a.breakpoint == nil || !a.breakpoint.Tracepoint && !a.breakpoint.TraceReturn {
				return err
			}
			if e.log(a.breakpoint, a.info); a.halted {
				a.breakpoint = nil
				return nil
			}
		}
	})
	e.continuing = true
}

// stopped tells the editor where a command has ended. reason is for a stop that has
// no other.
func (e *Editor) stopped(reason string, err error) {
	e.forgetView()
	s := e.s
	if err != nil {
		s.say("%v", err)
	}
	body := dap.StoppedEventBody{Reason: reason, ThreadId: 1, AllThreadsStopped: true}
	switch a, r := &s.last, s.current.result; {
	case s.current.gone, r != nil && !e.launch.StopOnExit && (r.Ending == event.Exited || r.Ending == event.Signalled):
		e.terminate()
		return
	case r != nil:
		body.Reason, body.Description = "exception", "The run "+report.Ending(&r.Outcome)
	case a.breakpoint != nil && a.breakpoint.WatchExpr != "":
		body.Reason, body.HitBreakpointIds = "data breakpoint", []int{a.breakpoint.ID}
	case a.breakpoint != nil && a.breakpoint.ID < 0:
		body.Reason, body.Description = "exception", a.breakpoint.Name
		if a.info != nil && len(a.info.Variables) > 0 {
			body.Text = a.info.Variables[0].SinglelineString()
		}
	case a.breakpoint != nil:
		body.Reason, body.HitBreakpointIds = "breakpoint", []int{a.breakpoint.ID}
	case a.halted:
		body.Reason = "pause"
	}
	if t, err := s.selected(); err == nil {
		body.ThreadId = t.ID
	}
	e.event("stopped", body)
}

func (e *Editor) terminate() {
	if r := e.s.current.result; r != nil {
		e.event("exited", dap.ExitedEventBody{ExitCode: r.Status})
	}
	e.event("terminated", nil)
}

// consoleCommands are those of Delve's that the debug console takes with no prefix.
// A mistyped variable must not be taken for one as short as n.
var consoleCommands = []string{"rewind", "rev", "checkpoint", "checkpoints", "restart", "watch", "call", "help"}

// evaluate takes an expression or, in the console, a command.
func (e *Editor) evaluate(r *dap.EvaluateRequest) {
	var body dap.EvaluateResponseBody
	var scope api.EvalScope
	err := e.do(func() (err error) {
		if scope, err = e.scopeOf(r.Arguments.FrameId); err == nil {
			body, err = e.expression(scope, r.Arguments.Expression, r.Arguments.Context)
		}
		return err
	})
	line := strings.TrimSpace(r.Arguments.Expression)
	switch name, rest := split(line); {
	case err == nil || r.Arguments.Context != "repl" && r.Arguments.Context != "":
		e.reply(r, body, err)
	case name == "dlv" || name == "btdbg":
		e.command(r, scope, rest)
	case slices.Contains(consoleCommands, name) || slices.ContainsFunc(commands, func(c command) bool { return c.name == name }):
		e.command(r, scope, line)
	default:
		e.reply(r, nil, err)
	}
}

func (e *Editor) command(r dap.RequestMessage, scope api.EvalScope, line string) {
	if name, _ := split(line); name == "watch" && scope.GoroutineID > 0 {
		line = fmt.Sprintf("goroutine %d frame %d %s", scope.GoroutineID, scope.Frame, line)
	}
	var said string
	p, at := e.s.current, e.s.current.at
	e.background(func() (err error) {
		said = e.capture(func() { err = e.console.call(line) })
		return err
	}, func(err error) {
		if err != nil && said != "" {
			e.s.say("%s", said)
		}
		if e.reply(r, dap.EvaluateResponseBody{Result: said}, err); p != e.s.current || !at.equal(p.at) {
			e.stopped("goto", nil)
		}
	})
}
