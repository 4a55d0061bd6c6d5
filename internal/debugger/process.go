package debugger

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"net"
	"net/rpc"
	"net/rpc/jsonrpc"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/go-delve/delve/pkg/proc"
	"github.com/go-delve/delve/service"
	delve "github.com/go-delve/delve/service/debugger"
	"github.com/go-delve/delve/service/rpc2"
	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/doctor"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/internal/remote"
	"github.com/btdbg/btdbg/tdi"
)

// process is one run of the target, under Delve. Delve waits for any child, so
// only one process may be running at a time, and nothing else may wait meanwhile.
type process struct {
	pid     int
	memory  *os.File
	threads *tdi.Process
	agent   *remote.Agent
	orders  *control.Orders // names fields for package remote

	delve  *delve.Debugger
	group  *proc.TargetGroup
	target *proc.Target
	link   net.Conn // behind client
	client service.Client

	channel  *launch.Channel // nil once finished
	journal  *journal
	relays   []*relay
	stopFeed func()
	lifeline []int // see tether

	at        position
	result    *launch.Result // once the run is over
	gone      bool           // so there is nothing left to look at
	edited    bool           // the user has changed its memory
	noting    bool           // it gives heap objects identities, which slows allocation
	stoppedAt time.Time
	tracer
}

// role says what a process is for.
type role uint8

const (
	live role = iota
	replica
	lightReplica // gives heap objects no identities; see needIdentities
	scout
)

// start returns a process that waits for its first orders.
func (s *Session) start(t *timeline, r role) (_ *process, err error) {
	p := &process{journal: new(journal), stopFeed: func() {}}
	defer func() {
		if err != nil {
			p.kill()
		}
	}()
	settings := launch.Settings{Options: map[string]string{}, Record: p.journal}
	maps.Copy(settings.Options, s.target.header.Options)
	settings.Options[control.OptionAgent] = control.AgentWaits
	if args := s.target.header.Args; len(args) > 0 {
		settings.Options[control.OptionName] = filepath.Base(args[0])
	}
	command := launch.Command{Args: s.target.header.Args, Env: s.target.header.Env}
	if r == live {
		command, t.tail = s.target.command, p.journal
		settings.Warn = func(text string) { s.say("warning: %s", text) }
	} else {
		next, stop := iter.Pull(t.all)
		settings.Replay, p.stopFeed = pulled(next), stop
	}
	if p.channel, err = launch.Open(settings); err != nil {
		return nil, err
	}
	if err = p.spawn(s, t, r, command); err != nil {
		return nil, fmt.Errorf("cannot start the program: %w", err)
	}
	if err = p.attach(s.program); err != nil {
		return nil, explainAttach(err)
	}
	if p.noting = r == live || r == replica || s.watchesHeap(); p.noting {
		remote.Set(p.agent, &p.orders.NoteAllocations, 1)
	}
	s.sendWatches(p)
	remote.Set(p.agent, &p.orders.Begin, 1)
	p.at, p.stoppedAt = position{tick: -1}, time.Now()
	return p, cmp.Or(p.plant(), p.agent.Err())
}

func (p *process) spawn(s *Session, t *timeline, r role, c launch.Command) (err error) {
	null, err := os.OpenFile(os.DevNull, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer null.Close()
	files := []uintptr{cmp.Or(c.Stdin, null).Fd(), null.Fd(), null.Fd()}
	for i, to := range [...]io.Writer{s.Stdout, s.Stderr} {
		if file, direct := to.(*os.File); direct && r == live {
			files[1+i], t.shown[i] = file.Fd(), never
		} else if r != scout {
			relay, end, err := newRelay(to, &t.shown[i])
			if err != nil {
				return err
			}
			defer end.Close()
			files[1+i], p.relays = end.Fd(), append(p.relays, relay)
		}
	}
	done := make(chan struct{})
	forker() <- func() {
		defer close(done)
		// In a group of its own, it does not get the terminal's Ctrl-C.
		p.pid, err = syscall.ForkExec(fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), s.target.executable.Fd()), c.Args, &syscall.ProcAttr{
			Dir: c.Dir, Env: append(launch.Environment(c.Env), p.channel.Env()), Files: files,
			Sys: &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true},
		})
	}
	if <-done; err != nil {
		return err
	}
	return p.tether()
}

// tether has Linux kill the process's group when btdbg dies, which Pdeathsig does
// not do for the program's own children. Closing either end of a pipe signals the
// owner of the other, and F_SETSIG chooses the signal.
func (p *process) tether() error {
	ends := make([]int, 2)
	if err := unix.Pipe2(ends, unix.O_CLOEXEC); err != nil {
		return err
	}
	p.lifeline = ends
	for _, end := range ends {
		for _, setting := range [...][2]int{{unix.F_SETOWN, -p.pid}, {unix.F_SETSIG, int(unix.SIGKILL)}, {unix.F_SETFL, unix.O_ASYNC}} {
			if _, err := unix.FcntlInt(uintptr(end), setting[0], setting[1]); err != nil {
				return err
			}
		}
	}
	return nil
}

// forker runs functions on a thread that lasts as long as btdbg, since Pdeathsig
// is sent when the thread that forked ends.
var forker = sync.OnceValue(func() chan<- func() {
	jobs := make(chan func())
	go func() {
		runtime.LockOSThread()
		for job := range jobs {
			job()
		}
	}()
	return jobs
})

func (p *process) attach(program *tdi.Program) (err error) {
	if p.memory, err = os.OpenFile(fmt.Sprintf("/proc/%d/mem", p.pid), os.O_RDWR, 0); err != nil {
		return err
	}
	for deadline := time.Now().Add(time.Minute); ; {
		if p.threads, err = program.Attach(p.memory); err == nil {
			break
		}
		var status unix.WaitStatus
		if ended, _ := unix.Wait4(p.pid, &status, unix.WNOHANG, nil); ended == p.pid {
			p.pid = 0
			return fmt.Errorf("it ended with status %d before its kernel started", status.ExitStatus())
		} else if errors.Is(err, tdi.ErrVersion) {
			return fmt.Errorf("%w; upgrade btdbg", err)
		} else if time.Now().After(deadline) {
			return err
		}
		// Linux lets the parent go on a moment before the new image is complete.
		time.Sleep(time.Millisecond)
		p.memory.Close()
		if p.memory, err = os.OpenFile(p.memory.Name(), os.O_RDWR, 0); err != nil {
			return err
		}
	}
	p.agent = remote.AgentOf(p.threads)
	p.orders = &p.agent.Fixed.Orders
	if p.delve, err = delve.New(&delve.Config{AttachPid: p.pid, Backend: "native"}, nil); err != nil {
		return err
	}
	group, unlock := p.delve.LockTargetGroup()
	p.group, p.target = group, group.Selected
	unlock()

	// Delve's own server would hide its debugger from us. The methods that net/rpc
	// cannot serve are those that run the program, and the client has its own.
	server := rpc.NewServer()
	if err := server.RegisterName("RPCServer", rpc2.NewServer(&service.Config{APIVersion: 2}, p.delve)); err != nil {
		return err
	}
	ours, theirs := net.Pipe()
	go server.ServeCodec(jsonrpc.NewServerCodec(theirs))
	p.link, p.client = ours, rpc2.NewClientFromConn(ours)
	return nil
}

func explainAttach(err error) error {
	if text := err.Error(); !errors.Is(err, os.ErrPermission) && !strings.Contains(text, "not permitted") && !strings.Contains(text, "ptrace") {
		return fmt.Errorf("cannot debug the program: %w", err)
	}
	return fmt.Errorf("the debugger needs ptrace, which is forbidden here (%w); %s", err, doctor.PtraceAdvice())
}

// kill ends the process and its children, before Delve could let it run on.
func (p *process) kill() {
	if p.pid != 0 {
		_ = unix.Kill(-p.pid, unix.SIGKILL) // the group may be empty
	}
	if p.pid != 0 && !p.gone {
		_ = unix.Kill(p.pid, unix.SIGKILL) // it may have left its group
		// A traced leader cannot be reaped before its threads.
		tasks, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", p.pid))
		for _, task := range tasks {
			if id, _ := strconv.Atoi(task.Name()); id != p.pid {
				reap(id)
			}
		}
		reap(p.pid)
	}
	if p.delve != nil {
		_ = p.delve.Detach(true) // it fails, having no process, and frees the rest
	}
	if p.channel != nil {
		_, _ = p.channel.Finish(syscall.WaitStatus(unix.SIGKILL)) // only to close it
	}
	p.stopFeed()
	for _, r := range p.relays {
		r.close()
	}
	if p.link != nil {
		p.link.Close()
	}
	for _, end := range p.lifeline {
		unix.Close(end)
	}
	p.memory.Close()
	p.pid, p.gone, p.delve, p.channel, p.lifeline = 0, true, nil, nil, nil
}

func reap(id int) {
	for {
		var status unix.WaitStatus
		if _, err := unix.Wait4(id, &status, unix.WALL, nil); err != unix.EINTR && (err != nil || !status.Stopped()) {
			return
		}
	}
}

// finish takes the end of a run whose kernel could not log one.
func (p *process) finish(status syscall.WaitStatus) (err error) {
	if p.channel != nil {
		p.result, err = p.channel.Finish(status)
		p.channel = nil
	}
	return err
}
