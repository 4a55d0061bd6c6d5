package debugger

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-dap"

	"github.com/btdbg/btdbg/internal/e2e"
)

type fields = map[string]any

// scriptedEditor reads every message with go-dap's own decoder.
type scriptedEditor struct {
	t       *testing.T
	conn    net.Conn
	reader  *bufio.Reader
	seq     int
	events  []dap.Message // that have not been asked for
	printed string
	wait    func() e2e.Result
}

func connect(t *testing.T, dir string, args ...string) *scriptedEditor {
	btdbg := e2e.Command(t, dir, append([]string{"debug", "--dap", ":0"}, args...)...)
	output, _ := btdbg.StdoutPipe()
	e := &scriptedEditor{t: t, wait: e2e.Start(t, btdbg)}
	line, _ := bufio.NewReader(output).ReadString('\n')
	address, found := strings.CutPrefix(strings.TrimSpace(line), "DAP server listening at: ")
	if !found || !strings.HasPrefix(address, "127.0.0.1:") {
		t.Fatalf("it said %q: %v", line, e.wait())
	}
	for range 2 { // the first only sees whether the port is open
		if e.conn != nil {
			e.conn.Close()
		}
		var err error
		if e.conn, err = net.Dial("tcp", address); err != nil {
			t.Fatal(err)
		}
	}
	e.reader = bufio.NewReader(e.conn)
	if !ask[*dap.InitializeResponse](e, "initialize", fields{"adapterID": "go"}).Body.SupportsStepBack {
		t.Error("it cannot step back")
	}
	return e
}

func (e *scriptedEditor) read() dap.Message {
	e.t.Helper()
	m, err := dap.ReadProtocolMessage(e.reader)
	if err != nil {
		e.t.Fatalf("%v: %v", err, e.wait())
	}
	if output, ok := m.(*dap.OutputEvent); ok && output.Body.Category == "stdout" {
		e.printed += output.Body.Output
	}
	return m
}

func ask[R dap.ResponseMessage](e *scriptedEditor, command string, arguments fields) R {
	e.t.Helper()
	e.seq++
	request, _ := json.Marshal(fields{"seq": e.seq, "type": "request", "command": command, "arguments": arguments})
	if err := dap.WriteBaseMessage(e.conn, request); err != nil {
		e.t.Fatal(err)
	}
	for {
		switch m := e.read().(type) {
		case R:
			return m
		case dap.ResponseMessage:
			e.t.Fatalf("%s %v: %+v", command, arguments, m.GetResponse())
		default:
			e.events = append(e.events, m)
		}
	}
}

func await[E dap.EventMessage](e *scriptedEditor) E {
	e.t.Helper()
	for {
		if len(e.events) == 0 {
			e.events = append(e.events, e.read())
		}
		m := e.events[0]
		if e.events = e.events[1:]; isA[E](m) {
			return m.(E)
		} else if isA[*dap.StoppedEvent](m) || isA[*dap.TerminatedEvent](m) {
			e.t.Fatalf("got %+v, want a %T", m, *new(E))
		}
	}
}

func isA[T any](m dap.Message) bool {
	_, is := m.(T)
	return is
}

func (e *scriptedEditor) breakAt(name string, more fields) {
	e.t.Helper()
	more["line"] = marks()[name].line
	set := ask[*dap.SetBreakpointsResponse](e, "setBreakpoints", fields{"source": fields{"path": marks()[name].file}, "breakpoints": []fields{more}})
	if !set.Body.Breakpoints[0].Verified {
		e.t.Fatalf("%+v", set.Body)
	}
}

func (e *scriptedEditor) clear(name string) {
	ask[*dap.SetBreakpointsResponse](e, "setBreakpoints", fields{"source": fields{"path": marks()[name].file}})
}

// stops waits for a stop, checks it, and returns the top frame.
func (e *scriptedEditor) stops(reason string, thread int, place string) dap.StackFrame {
	e.t.Helper()
	stop := await[*dap.StoppedEvent](e).Body
	top := ask[*dap.StackTraceResponse](e, "stackTrace", fields{"threadId": stop.ThreadId}).Body.StackFrames[0]
	got := fmt.Sprintf("%s %d %s:%d", stop.Reason, stop.ThreadId, top.Source.Name, top.Line)
	if want := fmt.Sprint(reason, " ", thread, " ", placed(place)); !strings.HasPrefix(got, want) {
		e.t.Fatalf("stopped with %s, want %s", got, want)
	}
	return top
}

func (e *scriptedEditor) move(command string, thread int) {
	e.t.Helper()
	if r := ask[dap.ResponseMessage](e, command, fields{"threadId": thread}).GetResponse(); !r.Success {
		e.t.Fatalf("%+v", r)
	}
}

func (e *scriptedEditor) says(expression, want string) {
	e.t.Helper()
	if got := ask[*dap.EvaluateResponse](e, "evaluate", fields{"expression": expression, "context": "repl"}).Body.Result; !strings.Contains(got, want) {
		e.t.Fatalf("%s gave %q, want %q", expression, got, want)
	}
}

func (e *scriptedEditor) refuses(command string, arguments fields, want string) {
	e.t.Helper()
	if got := ask[*dap.ErrorResponse](e, command, arguments).Message; !strings.Contains(got, want) {
		e.t.Fatalf("%s gave %q, want %q", command, got, want)
	}
}

func (e *scriptedEditor) variable(reference int, name string, paging fields) dap.Variable {
	e.t.Helper()
	paging["variablesReference"] = reference
	all := ask[*dap.VariablesResponse](e, "variables", paging).Body.Variables
	i := slices.IndexFunc(all, func(v dap.Variable) bool { return v.Name == name })
	if i < 0 {
		e.t.Fatalf("no %s in %+v", name, all)
	}
	return all[i]
}

func (e *scriptedEditor) locals(frame dap.StackFrame) int {
	return ask[*dap.ScopesResponse](e, "scopes", fields{"frameId": frame.Id}).Body.Scopes[0].VariablesReference
}

func (e *scriptedEditor) leave() {
	e.t.Helper()
	ask[*dap.DisconnectResponse](e, "disconnect", nil)
	if r := e.wait(); r.Status != 0 {
		e.t.Error(r)
	}
}

func TestAnEditorLaunchesAndSteps(t *testing.T) {
	t.Parallel()
	e := connect(t, "")
	e.refuses("threads", nil, "launch or attach first")
	e.refuses("attach", fields{"processId": os.Getpid()}, "no recording")
	e.refuses("launch", fields{"program": "missing.btr"}, "no such file")
	e.refuses("launch", fields{"program": debuggeeDir, "buildFlags": "-tags x -cover"}, "only -tags and -race")
	ask[*dap.LaunchResponse](e, "launch", fields{"program": debuggeeDir, "args": []string{"walk"}})
	await[*dap.InitializedEvent](e)
	e.breakAt("call", fields{"condition": "id == 2"})
	e.move("configurationDone", 0)
	e.stops("breakpoint", 3, "<call>")
	var ids []int
	for _, thread := range ask[*dap.ThreadsResponse](e, "threads", nil).Body.Threads {
		ids = append(ids, thread.Id)
	}
	if !slices.Equal(ids, []int{1, 2, 3}) {
		t.Errorf("the threads are %v", ids)
	}
	e.move("next", 3)
	if v := e.variable(e.locals(e.stops("step", 3, "<send>")), "value", fields{}); v.Value != "2" {
		t.Errorf("got %+v", v)
	}
	e.move("stepBack", 3)
	e.stops("step", 3, "<call>")
	e.move("stepIn", 3)
	if top := e.stops("step", 3, "walk.go"); top.Name != "main.add" {
		t.Errorf("stepped into %s", top.Name)
	}
	e.move("stepOut", 3)
	e.stops("step", 3, "<call>")
	e.breakAt("go", fields{})
	e.move("reverseContinue", 3)
	e.stops("breakpoint", 1, "<go>")
	e.refuses("goto", nil, "not supported")
	e.refuses("invented", nil, "not supported")
	e.breakAt("walked", fields{"logMessage": "it is {total}"})
	e.move("continue", 1)
	for !strings.Contains(await[*dap.OutputEvent](e).Body.Output, "it is 41") {
	}
	if code := await[*dap.ExitedEvent](e).Body.ExitCode; code != 0 || e.printed != "total 41 true\n" {
		t.Errorf("it exited with %d and printed %q", code, e.printed)
	}
	await[*dap.TerminatedEvent](e)
	e.leave()
}

func TestAnEditorAttachesAndSteers(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	e := connect(t, dir, record(t, "", "race"))
	ask[*dap.AttachResponse](e, "attach", fields{"mode": "remote", "stopOnEntry": true})
	e.breakAt("update", fields{})
	e.move("configurationDone", 0)
	e.stops("entry", 1, "main.go")
	e.move("continue", 1)
	e.stops("breakpoint", 2, "<update>")
	e.says("old + 5", "5")
	e.says("bthreads", "* 2")
	e.says("dlv locals", "old = 0")
	e.refuses("evaluate", fields{"expression": "n", "context": "repl"}, "could not find symbol")
	e.refuses("evaluate", fields{"expression": "switch_to_thread 1", "context": "repl"}, "thread 1 is blocked")
	e.says("switch_to_thread 3", "A new timeline")
	e.stops("goto", 3, "memory.go")
	e.clear("update")
	e.move("continue", 3)
	await[*dap.TerminatedEvent](e)
	e.says("save lost.btr", "Saved")
	e.leave()
	expect(t, e2e.Run(t, dir, "replay", "lost.btr"), 0, "^level 1\n$")
}

func TestAnEditorOpensAndWatchesVariables(t *testing.T) {
	t.Parallel()
	e := connect(t, "")
	ask[*dap.LaunchResponse](e, "launch", fields{"mode": "replay", "traceDirPath": record(t, "", "writers")})
	e.breakAt("written", fields{})
	e.move("configurationDone", 0)
	mine := e.variable(e.locals(e.stops("breakpoint", 1, "<written>")), "mine", fields{})
	accounts := ask[*dap.EvaluateResponse](e, "evaluate", fields{"expression": "accounts", "context": "watch"}).Body
	element := e.variable(accounts.VariablesReference, "[43]", fields{"start": 40, "count": 5})
	if v := e.variable(element.VariablesReference, "Balance", fields{}); v.Value != "43" || accounts.IndexedVariables != 50 {
		t.Errorf("got %+v of %+v", v, accounts)
	}
	offer := ask[*dap.DataBreakpointInfoResponse](e, "dataBreakpointInfo", fields{"variablesReference": mine.VariablesReference, "name": "Balance"}).Body
	ask[*dap.SetDataBreakpointsResponse](e, "setDataBreakpoints", fields{"breakpoints": []fields{{"dataId": offer.DataId}}})
	e.move("reverseContinue", 1)
	mine = e.variable(e.locals(e.stops("data breakpoint", 2, "<last balance>")), "mine", fields{})
	ask[*dap.SetVariableResponse](e, "setVariable", fields{"variablesReference": mine.VariablesReference, "name": "Limit", "value": "9"})
	e.says("mine.Limit + mine.Balance", "29")
	e.leave()
}

func TestAnEditorInterrupts(t *testing.T) {
	t.Parallel()
	e := connect(t, "", debuggee(t), "--", "spin")
	ask[*dap.AttachResponse](e, "attach", nil)
	e.move("configurationDone", 0)
	for e.printed == "" {
		e.read()
	}
	e.refuses("stackTrace", fields{"threadId": 1}, "running")
	e.breakAt("spin", fields{})
	e.stops("breakpoint", 1, "<spin>")
	e.clear("spin")
	e.move("continue", 1)
	e.move("pause", 1)
	e.stops("pause", 1, "outside.go")
	e.move("continue", 1)
	e.conn.Close()
	e.wait()
	mustEnd(t, strings.Fields(e.printed)[1:])
}

func TestAnEditorGetsTheRecordedSource(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	const text = "package main\n\nfunc main() {\n\tselect {}\n}\n"
	source := write(t, dir, "main.go", text)
	trace, _ := e2e.Record(t, dir, "main.go")
	os.Remove(source)
	e := connect(t, "", trace)
	ask[*dap.AttachResponse](e, "attach", nil)
	e.move("configurationDone", 0)
	top := e.stops("exception", 1, "main.go:4")
	if got := ask[*dap.SourceResponse](e, "source", fields{"sourceReference": top.Source.SourceReference}).Body.Content; got != text {
		t.Errorf("got %q", got)
	}
	// Another checkout has the same file.
	copied := write(t, t.TempDir(), filepath.Base(source), text)
	ask[*dap.SetBreakpointsResponse](e, "setBreakpoints", fields{"source": fields{"path": copied}, "breakpoints": []fields{{"line": 3}}})
	e.move("reverseContinue", 1)
	if top := e.stops("breakpoint", 1, "main.go:3"); top.Source.Path != copied || top.Source.SourceReference != 0 {
		t.Errorf("the source is %+v", top.Source)
	}
	e.leave()
}

func TestOnlyTheSameUserIsLetIn(t *testing.T) {
	for _, address := range []string{"0", "[::1]:0"} {
		warnings := make(chan string, 1)
		listener, err := Listen(address, func(text string) { warnings <- text })
		if err != nil && address != "0" {
			t.Skipf("there is no IPv6 loopback: %v", err)
		} else if err != nil {
			t.Fatal(err)
		}
		connectAndAccept := func() (net.Conn, error) {
			client, err := net.Dial("tcp", listener.Addr().String())
			if err != nil {
				t.Fatal(err)
			}
			defer client.Close()
			return listener.Accept()
		}
		conn, err := connectAndAccept()
		if err != nil {
			t.Fatal(err)
		}
		conn.Close()

		listener.(*guardedListener).user++
		warned := make(chan string)
		go func() {
			text := <-warnings
			listener.Close()
			warned <- text
		}()
		if _, err := connectAndAccept(); err == nil {
			t.Fatal("another user was let in")
		} else if text := <-warned; !strings.Contains(text, fmt.Sprint("from user ", os.Geteuid())) {
			t.Errorf("the warning is %q", text)
		}
	}
}
