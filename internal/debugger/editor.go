package debugger

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"github.com/go-delve/delve/pkg/config"
	"github.com/google/go-dap"
)

// Editor serves one editor, in the Debug Adapter Protocol. Delve's own adapter is
// tied to one process and shows every frame, so this one is written on the session.
type Editor struct {
	Target  *Target                        // from the command line, or nil
	Open    func(*Launch) (*Target, error) // for when there is none
	Opening string                         // a command to begin with, or ""
	SaveAs  string                         // a trace to write on leaving, or ""

	launch  Launch
	session atomic.Pointer[Session] // s, for Close
	s       *Session
	console *console

	sending  sync.Mutex
	conn     net.Conn
	sent     int
	captured *strings.Builder // takes the console's output, if set

	runner
	editorBreakpoints
	view
}

// Launch is the arguments of a launch or attach request. The names that VS Code's
// Go extension has are kept.
type Launch struct {
	Mode, Program, Cwd string
	Trace              string `json:"traceDirPath"`
	Args               []string
	Env                map[string]string
	BuildFlags         words
	Fast               bool

	StopOnEntry, StopOnExit bool
	ProcessID               json.RawMessage
}

// words are given as a list, or as one string.
type words []string

func (w *words) UnmarshalJSON(data []byte) error {
	var line string
	if json.Unmarshal(data, &line) != nil {
		return json.Unmarshal(data, (*[]string)(w))
	}
	*w = config.SplitQuotedFields(line, '\'')
	return nil
}

// incoming is a request, or what was wrong with one.
type incoming struct {
	dap.RequestMessage
	err error
}

// Serve returns when the editor has left. It closes the listener.
func (e *Editor) Serve(listener net.Listener) (err error) {
	requests, err := e.await(listener)
	if err != nil {
		return err
	}
	defer e.conn.Close()
	farewell := e.loop(requests)
	if e.s != nil {
		if e.SaveAs != "" {
			err = e.s.Save(e.SaveAs)
		}
		e.console.close()
		e.s.Close()
	} else if e.Target != nil {
		e.Target.close()
	}
	if farewell != nil {
		e.reply(farewell, nil, err)
	}
	return err
}

// Close ends every process, at any time.
func (e *Editor) Close() {
	if s := e.session.Load(); s != nil {
		s.Close()
	}
}

// await takes the first connection that speaks the protocol, so that a look at
// whether the port is open does not use the server up.
func (e *Editor) await(listener net.Listener) (<-chan incoming, error) {
	var taken atomic.Bool
	requests := make(chan incoming, 64)
	for {
		conn, err := listener.Accept()
		if err != nil && taken.Load() {
			return requests, nil
		} else if err != nil {
			return nil, err
		}
		go func() {
			reader := bufio.NewReader(conn)
			r, ok := readRequest(reader)
			if !ok || taken.Swap(true) {
				conn.Close()
				return
			}
			e.sending.Lock()
			e.conn = conn
			e.sending.Unlock()
			listener.Close()
			for ; ok; r, ok = readRequest(reader) {
				requests <- r
			}
			close(requests)
		}()
	}
}

func readRequest(reader *bufio.Reader) (r incoming, ok bool) {
	content, err := dap.ReadBaseMessage(reader)
	var head dap.Request
	if err != nil || json.Unmarshal(content, &head) != nil {
		return r, false
	}
	message, err := dap.DecodeProtocolMessage(content)
	if request, is := message.(dap.RequestMessage); is && err == nil {
		return incoming{RequestMessage: request}, true
	}
	return incoming{&head, cmp.Or(err, errors.New("that is not a request"))}, true
}

// loop returns the request to disconnect, if one came. Nothing runs by then.
func (e *Editor) loop(requests <-chan incoming) (farewell dap.RequestMessage) {
	// The session forgets a request to halt that comes before its command starts.
	again := time.NewTicker(20 * time.Millisecond)
	defer again.Stop()
	for leaving := false; !leaving || e.running != nil; {
		var halt <-chan time.Time
		if e.running != nil && (leaving || e.pausing || e.interrupting) {
			e.s.Halt()
			halt = again.C
		}
		select {
		case <-halt:
		case finish := <-e.running:
			if e.running = nil; !leaving {
				e.finish(finish)
			}
		case r, ok := <-requests:
			if _, bye := r.RequestMessage.(*dap.DisconnectRequest); bye || !ok {
				farewell, leaving, requests = r.RequestMessage, true, nil
			} else if r.err != nil {
				e.reply(r, nil, r.err)
			} else {
				e.take(r.RequestMessage)
			}
		}
	}
	return farewell
}

func (e *Editor) take(r dap.RequestMessage) {
	switch r := r.(type) {
	case *dap.InitializeRequest:
		e.reply(r, capabilities, nil)
		return
	case *dap.LaunchRequest:
		e.begin(r, r.Arguments)
		return
	case *dap.AttachRequest:
		e.begin(r, r.Arguments)
		return
	}
	switch {
	case e.s == nil:
		e.reply(r, nil, errors.New("launch or attach first"))
	case e.running != nil:
		e.takeWhileRunning(r)
	case !e.steer(r):
		var body any
		err := e.do(func() (err error) {
			body, err = e.answer(r)
			return err
		})
		e.reply(r, body, err)
	}
}

// do runs a command of the session. A bug of ours costs only that command.
func (e *Editor) do(command func() error) error {
	return e.s.do(func() error { return e.console.guard(command) })
}

var capabilities = dap.Capabilities{
	SupportsConfigurationDoneRequest: true, SupportsStepBack: true, SupportsSteppingGranularity: true,
	SupportsFunctionBreakpoints: true, SupportsConditionalBreakpoints: true, SupportsHitConditionalBreakpoints: true,
	SupportsLogPoints: true, SupportsDataBreakpoints: true,
	SupportsEvaluateForHovers: true, SupportsClipboardContext: true, SupportsSetVariable: true,
}

// answer handles the requests that leave the program where it is.
func (e *Editor) answer(r dap.RequestMessage) (body any, err error) {
	switch r := r.(type) {
	case *dap.SetBreakpointsRequest:
		return e.setLineBreakpoints(r.Arguments), nil
	case *dap.SetFunctionBreakpointsRequest:
		return e.setFunctionBreakpoints(r.Arguments), nil
	case *dap.SetExceptionBreakpointsRequest:
		return nil, nil // a panic always stops
	case *dap.DataBreakpointInfoRequest:
		return e.offerWatch(r.Arguments), nil
	case *dap.SetDataBreakpointsRequest:
		return e.setWatches(r.Arguments), nil
	case *dap.ThreadsRequest:
		return e.listThreads()
	case *dap.StackTraceRequest:
		return e.stack(r.Arguments)
	case *dap.SourceRequest:
		return e.sourceText(r.Arguments)
	case *dap.ScopesRequest:
		return e.scopes(r.Arguments)
	case *dap.VariablesRequest:
		return e.variables(r.Arguments)
	case *dap.SetVariableRequest:
		return e.setVariable(r.Arguments)
	}
	return nil, fmt.Errorf("the request %q is not supported", r.GetRequest().Command)
}

func (e *Editor) begin(r dap.RequestMessage, arguments json.RawMessage) {
	err := e.start(arguments)
	if err == nil {
		e.event("initialized", nil)
	}
	e.reply(r, nil, err)
}

func (e *Editor) start(arguments json.RawMessage) (err error) {
	if e.s != nil {
		return errors.New("a program is being debugged already")
	}
	var l Launch
	if len(arguments) > 0 {
		if err := json.Unmarshal(arguments, &l); err != nil {
			return fmt.Errorf("the configuration is not valid: %w", err)
		}
	}
	target := e.Target
	switch l.Program = cmp.Or(l.Trace, l.Program); {
	case target != nil:
	case l.Program != "":
		if target, err = e.Open(&l); err != nil {
			return err
		}
	case l.ProcessID != nil:
		return errors.New("a process that is running has no recording to debug; start it with btdbg debug --dap ADDRESS TARGET, and attach to that")
	default:
		return errors.New(`name a trace or a program: as "program", or after btdbg debug --dap ADDRESS`)
	}
	e.Target = nil
	s, err := Open(target, Output{Stdout: &stream{e: e, category: "stdout"}, Stderr: &stream{e: e, category: "stderr"}, Console: &stream{e: e, category: "console"}})
	if err != nil {
		return err
	}
	if e.console, err = newConsole(s, new(config.Config)); err != nil {
		s.Close()
		return err
	}
	s.backRole = replica // an editor names variables by their addresses, which must last
	e.s, e.launch = s, l
	e.session.Store(s)
	return nil
}

// message is a response or an event. go-dap has a type for each command's, which
// differ only in the body.
type message struct {
	dap.ProtocolMessage
	*response
	Event string `json:"event,omitempty"`
	Body  any    `json:"body,omitempty"`
}

type response struct {
	RequestSeq int    `json:"request_seq"`
	Success    bool   `json:"success"`
	Command    string `json:"command"`
	Message    string `json:"message,omitempty"`
}

func (e *Editor) send(m message) {
	e.sending.Lock()
	defer e.sending.Unlock()
	e.sent++
	m.Seq = e.sent
	_ = dap.WriteProtocolMessage(e.conn, &m) // the reader sees that the editor has gone
}

func (e *Editor) reply(to dap.RequestMessage, body any, err error) {
	request := to.GetRequest()
	r := &response{RequestSeq: request.Seq, Success: err == nil, Command: request.Command}
	if err != nil {
		shown := request.Command == "launch" || request.Command == "attach"
		r.Message, body = err.Error(), dap.ErrorResponseBody{Error: &dap.ErrorMessage{Id: 1, Format: err.Error(), ShowUser: shown}}
	}
	e.send(message{ProtocolMessage: dap.ProtocolMessage{Type: "response"}, response: r, Body: body})
}

func (e *Editor) event(name string, body any) {
	e.send(message{ProtocolMessage: dap.ProtocolMessage{Type: "event"}, Event: name, Body: body})
}

// stream makes events of output.
type stream struct {
	e        *Editor
	category string
	held     []byte // the start of a character
}

func (s *stream) Write(b []byte) (int, error) {
	s.e.sending.Lock()
	if captured := s.e.captured; captured != nil && s.category == "console" {
		defer s.e.sending.Unlock()
		return captured.Write(b)
	}
	text := append(s.held, b...)
	whole := len(text)
	for i := max(0, whole-utf8.UTFMax+1); i < whole; i++ {
		if !utf8.FullRune(text[i:]) {
			whole = i
		}
	}
	s.held = slices.Clone(text[whole:])
	if s.e.sending.Unlock(); whole > 0 {
		s.e.event("output", dap.OutputEventBody{Category: s.category, Output: string(text[:whole])})
	}
	return len(b), nil
}

// capture returns what the console says while f runs.
func (e *Editor) capture(f func()) string {
	redirect := func(to *strings.Builder) {
		e.sending.Lock()
		defer e.sending.Unlock()
		e.captured = to
	}
	var said strings.Builder
	redirect(&said)
	f()
	redirect(nil)
	return strings.TrimRight(said.String(), "\n")
}
