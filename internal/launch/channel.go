// Package launch runs a program on its kernel, and carries events between that
// kernel and a trace.
package launch

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hook"
	"github.com/btdbg/btdbg/internal/sys"
)

// Settings say what a kernel is to do.
type Settings struct {
	// Options go to the kernel. Package control names them.
	Options map[string]string

	// Replay, if set, is the events to follow.
	Replay event.Source

	// Record, if set, is given every event, of which the last is an End.
	Record Recorder

	// Warn, if set, is told once of each thing that cannot be replayed.
	Warn func(text string)
}

// Recorder takes a run's events, on one goroutine.
type Recorder interface {
	event.Sink
	// Flush is called often enough that a killed recording loses little.
	Flush()
}

// flushEvery, with the kernel's own marks, bounds what a killed recording loses.
const flushEvery = 25 * time.Millisecond

// agentSwitch is the environment variable that starts the interface of package tdi.
const agentSwitch = "BTDBG_TDI"

// Result is how a run ended.
type Result struct {
	event.Outcome
	Ticks int64
}

// Channel is btdbg's end of the connection to one process. Whoever starts that
// process gives it [Channel.Env], and calls [Channel.Finish] once it has ended.
type Channel struct {
	Segment *control.Segment

	settings Settings
	file     *os.File
	pumps    sync.WaitGroup
	last     event.Event // the last event from the kernel, without its data
	result   *Result     // if the kernel has ended the run
	expected *Result     // in a replay, the End that was sent
}

// Open makes a channel and starts moving events through it.
func Open(s Settings) (*Channel, error) {
	file, err := MemoryFile("btdbg-control", 0)
	if err != nil {
		return nil, err
	}
	c := &Channel{settings: s, file: file}
	if err = file.Truncate(control.Size); err == nil {
		c.Segment, err = control.Map(int(file.Fd()))
	}
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("cannot make the memory that btdbg shares with the program: %w", err)
	}
	c.Segment.Protocol = control.Protocol
	c.Segment.Out.Polite, c.Segment.In.Polite = true, true
	fits := c.Segment.SetOption(control.OptionRecord, flag(s.Record != nil)) && c.Segment.SetOption(control.OptionReplay, flag(s.Replay != nil))
	for name, value := range s.Options {
		fits = fits && c.Segment.SetOption(name, value)
	}
	if os.Getenv(agentSwitch) == "1" && s.Options[control.OptionAgent] == "" {
		fits = fits && c.Segment.SetOption(control.OptionAgent, control.AgentRuns)
	}
	if !fits {
		c.release()
		return nil, errors.New("the kernel's options take more than 1 MB")
	}
	c.pumps.Go(c.drain)
	if s.Replay != nil {
		c.pumps.Go(c.feed)
	}
	return c, nil
}

func flag(set bool) string {
	if set {
		return "1"
	}
	return ""
}

// MemoryFile makes a file in memory that no child inherits.
func MemoryFile(name string, flags int) (*os.File, error) {
	fd, err := unix.MemfdCreate(name, flags|unix.MFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("cannot make a file in memory: %w", err)
	}
	return os.NewFile(uintptr(fd), name), nil
}

// procPath names an open file of this process for another process.
func procPath(f *os.File) string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), f.Fd()) }

// Env returns the entry that the process needs in its environment.
func (c *Channel) Env() string { return control.Variable + "=" + procPath(c.file) }

func (c *Channel) feed() {
	in := &c.Segment.In
	defer in.Close()
	var e event.Event
	for !in.Closed() && c.settings.Replay.Next(&e) {
		if e.Kind == event.End {
			c.expected = resultOf(&e)
		}
		in.Append(&e)
	}
}

func resultOf(end *event.Event) *Result {
	outcome, _ := event.DecodeOutcome(end.Data)
	return &Result{outcome, end.Tick}
}

func (c *Channel) drain() {
	out, record := &c.Segment.Out, c.settings.Record
	warned := map[string]bool{}
	var e event.Event
	for flushed, more := time.Now(), true; more; more = out.Wait() {
		for n := 0; n < 4096 && out.TryNext(&e); n++ {
			if record != nil {
				record.Append(&e)
			}
			if e.Kind == event.End {
				c.result = resultOf(&e)
			} else if e.Kind == event.Warning && c.settings.Warn != nil && !warned[string(e.Data)] {
				warned[string(e.Data)] = true
				c.settings.Warn(string(e.Data))
			}
			c.last.Tick, c.last.Thread = e.Tick, e.Thread
		}
		if record != nil && time.Since(flushed) >= flushEvery {
			record.Flush()
			flushed = time.Now()
		}
	}
}

// Finish takes what is left from the channel of a process that has ended, and
// closes the channel. The error is for a process that never ran a kernel.
func (c *Channel) Finish(status syscall.WaitStatus) (*Result, error) {
	defer c.release()
	c.Segment.In.Close()
	c.Segment.Out.Close()
	c.pumps.Wait()
	if sys.Load(&c.Segment.Attached) == 0 && !status.Signaled() {
		return nil, fmt.Errorf("the program ended with status %d before its kernel started", status.ExitStatus())
	}
	if c.result != nil {
		return c.result, nil
	}
	r := c.conclude(status)
	if c.settings.Record != nil {
		c.settings.Record.Append(&event.Event{Kind: event.End, Tick: r.Ticks, Thread: c.last.Thread, Data: r.Encode()})
	}
	return r, nil
}

func (c *Channel) release() {
	c.Segment.Unmap()
	c.file.Close()
}

// conclude works out the end of a run whose kernel had no chance to log one.
func (c *Channel) conclude(status syscall.WaitStatus) *Result {
	r := &Result{Ticks: max(c.last.Tick, int64(c.Segment.Ticks))}
	r.Status, r.Signal = status.ExitStatus(), int(max(c.Segment.Signal, 0))
	if status.Signaled() {
		r.Signal = int(status.Signal())
		r.Status = 128 + r.Signal
	}
	switch dying := c.Segment.Dying != 0; {
	case dying && status.Signaled():
		r.Ending = event.Signalled
	case dying:
		r.Ending, r.Crashed = event.Exited, true
		if c.Segment.Signal == hook.FatalError {
			r.Reason = "a fatal error"
		}
	case status.Signaled():
		r.Ending, r.Reason = event.Cut, "the program was killed by "+unix.SignalName(status.Signal())
	default:
		r.Ending, r.Reason = event.Cut, "the program called exec, or left by C's exit"
	}
	if c.settings.Replay != nil && r.Ending == event.Exited && r.Signal == 0 && !c.endsAsExpected(r) {
		return c.diverged(r)
	}
	return r
}

// endsAsExpected checks a replay's crash against its recording. A trace that was
// cut may have lost just the crash.
func (c *Channel) endsAsExpected(r *Result) bool {
	e := c.expected
	if event.Kind(c.Segment.Next.Kind) != event.End {
		return false
	}
	return e == nil || e.Ending == event.Cut || e.Crashed && e.Status == r.Status && (e.Ticks == r.Ticks || e.Fatal() && r.Fatal())
}

func (c *Channel) diverged(r *Result) *Result {
	d := &Result{Ticks: r.Ticks}
	d.Ending, d.Status = event.Diverged, event.StatusTrouble
	d.Got = event.Event{Kind: event.End, Tick: r.Ticks, Thread: int(c.Segment.Thread), Data: r.Encode()}
	next := c.Segment.Next
	d.Expected = event.Event{Kind: event.Kind(next.Kind), Tick: next.Tick, Thread: int(next.Thread), A: next.A, B: next.B}
	if d.Expected.Kind == event.End && c.expected != nil {
		d.Expected.Data = c.expected.Encode()
	}
	return d
}
