package launch

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/sys"
)

// Command says how to start a process.
type Command struct {
	Executable *os.File
	Args, Env  []string
	Dir        string

	// The standard descriptors. A nil one is /dev/null.
	Stdin, Stdout, Stderr *os.File

	// ForwardSignals passes the signals that btdbg gets on to the process.
	ForwardSignals bool

	// RecordChildren logs what child processes write to Stdout and Stderr, unless
	// that is a terminal.
	RecordChildren bool

	// OwnGroup gives the process a group of its own, which the terminal's signals
	// do not reach.
	OwnGroup bool
}

// Process is a running program. It is killed if btdbg dies.
type Process struct {
	Channel *Channel

	process *os.Process
	relays  []relay
	ended   chan struct{}
	status  syscall.WaitStatus
	err     error
	stop    func() // ends the forwarding of signals
}

// Run starts a program and waits for it.
func Run(c Command, s Settings) (*Result, error) {
	p, err := Start(c, s)
	if err != nil {
		return nil, err
	}
	return p.Wait()
}

// Start starts a program. [Process.Wait] must follow.
func Start(c Command, s Settings) (*Process, error) {
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	defer null.Close()
	if len(c.Args) > 0 {
		s.Options = merge(s.Options, map[string]string{control.OptionName: filepath.Base(c.Args[0])})
	}
	p := &Process{ended: make(chan struct{}), stop: func() {}}
	if c.RecordChildren {
		var offers map[string]string
		p.relays, offers = openRelays(c.Stdout, c.Stderr)
		s.Options = merge(s.Options, offers)
	}
	channel, err := Open(s)
	if p.Channel = channel; err != nil {
		p.closeRelays()
		return nil, err
	}
	attributes := &os.ProcAttr{
		Dir:   c.Dir,
		Env:   append(Environment(c.Env), channel.Env()),
		Files: []*os.File{cmp.Or(c.Stdin, null), cmp.Or(c.Stdout, null), cmp.Or(c.Stderr, null)},
		Sys:   &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: c.OwnGroup},
	}
	signals := make(chan os.Signal, 16)
	if c.ForwardSignals {
		catchForwarded(signals)
	}
	started := make(chan error)
	go p.live(procPath(c.Executable), c.Args, attributes, started)
	if err := <-started; err != nil {
		signal.Stop(signals)
		p.closeRelays()
		_, _ = channel.Finish(0) // only to close it
		return nil, fmt.Errorf("cannot start the program: %w", cmp.Or(errors.Unwrap(err), err))
	}
	if c.ForwardSignals {
		forwarded := make(chan struct{})
		go func() { p.forward(signals); close(forwarded) }()
		p.stop = func() { <-forwarded }
	}
	return p, nil
}

// Environment returns env without what another btdbg may have left in it.
func Environment(env []string) []string {
	return slices.DeleteFunc(slices.Clone(env), func(entry string) bool { return strings.HasPrefix(entry, control.Variable+"=") })
}

// live stays on one thread, since Pdeathsig is sent when the thread that forked ends.
func (p *Process) live(path string, args []string, attributes *os.ProcAttr, started chan<- error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var err error
	p.process, err = os.StartProcess(path, args, attributes)
	if started <- err; err != nil {
		return
	}
	state, err := p.process.Wait()
	if p.err = err; err == nil {
		p.status = state.Sys().(syscall.WaitStatus)
	}
	close(p.ended)
}

// Signal sends a signal, unless the process has ended.
func (p *Process) Signal(s os.Signal) { _ = p.process.Signal(s) }

// KillGroup kills a process that has its own group, and its children. Call it
// no later than just after Wait, since the group's number is then free.
func (p *Process) KillGroup() {
	_ = syscall.Kill(-p.process.Pid, syscall.SIGKILL) // none may be left
}

// Wait waits for the process to end.
func (p *Process) Wait() (*Result, error) {
	<-p.ended
	p.stop()
	p.closeRelays()
	result, err := p.Channel.Finish(p.status)
	return result, cmp.Or(p.err, err)
}

func (p *Process) closeRelays() {
	for _, r := range p.relays {
		r.close()
	}
}

// catchForwarded goes on catching after the run, so that a second Ctrl-C cannot
// cost the end of the trace.
func catchForwarded(signals chan<- os.Signal) {
	for _, s := range []os.Signal{unix.SIGINT, unix.SIGTERM, unix.SIGHUP, unix.SIGQUIT, unix.SIGUSR1, unix.SIGUSR2} {
		// The program should inherit an ignored signal as ignored.
		if !signal.Ignored(s) {
			signal.Notify(signals, s)
		}
	}
}

// forward passes on each signal that the program has not had too. A terminal
// sends Ctrl-C to both processes, while kill may name btdbg alone.
func (p *Process) forward(signals <-chan os.Signal) {
	const sameSignal = 100 * time.Millisecond
	var forwarded [len(p.Channel.Segment.Received)]uint64
	for {
		select {
		case <-p.ended:
			return
		case s := <-signals:
			number, since := s.(syscall.Signal), monotonic()-sameSignal
			select {
			case <-p.ended:
				return
			case <-time.After(sameSignal):
			}
			received := &p.Channel.Segment.Received[number]
			if at := sys.Load(received); time.Duration(at) >= since && at != forwarded[number] {
				continue
			}
			before := sys.Load(received)
			p.Signal(s)
			// Our own signal must not pass for the twin of the next.
			for i := 0; i < 20 && sys.Load(received) == before; i++ {
				time.Sleep(time.Millisecond)
			}
			forwarded[number] = sys.Load(received)
		}
	}
}

func monotonic() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // this clock always exists
	return time.Duration(now.Nano())
}
