package shm

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/hosted"
	"github.com/btdbg/btdbg/internal/sys"
)

// family is how a process reaches the others of its group. Nothing in it has a name
// in the file system, so nothing outlasts them.
type family struct {
	bells     []int         // an eventfd for each process, which wakes its dispatcher
	lifelines []unix.PollFd // sockets that hang up at a death: each child's in the first process, and the first's in a child
	children  []*child      // in the first process; process i is children[i-1]

	stopWatching func()
	late         atomic.Bool // the culprit is alive, but has not joined
	diagnosis    sync.Once
	failure      error // why the group failed, once this process has given it up
}

type child struct {
	*os.Process
	wait func() (*os.ProcessState, error)
}

// The descriptors that a child inherits. The bells come last.
const (
	segmentFD = 3 + iota
	lifelineFD
	controlFD
	firstBellFD
)

// found makes the segment, and starts the other processes.
func (p *Process) found(s settings) error {
	file := noFile
	if s.count > 1 {
		var err error
		if file, err = memoryFile("btdbg-shm", s.mappedSize()); err != nil {
			return err
		}
		defer unix.Close(file)
	}
	memory, err := mapAnywhere(s.mappedSize(), file)
	if err != nil {
		return err
	}
	p.format(memory, s)
	if s.count > 1 {
		err = p.startChildren(file)
	}
	if err != nil {
		p.reap(0)
		p.close()
		return err
	}
	p.inside.AtEnd(p.disband)
	return nil
}

func memoryFile(name string, size int) (fd int, err error) {
	if fd, err = unix.MemfdCreate(name, unix.MFD_CLOEXEC); err != nil {
		return 0, os.NewSyscallError("memfd_create", err)
	}
	if err := unix.Ftruncate(fd, int64(size)); err != nil {
		unix.Close(fd)
		return 0, os.NewSyscallError("ftruncate", err)
	}
	return fd, nil
}

func newBell() (int, error) {
	fd, err := unix.Eventfd(0, unix.EFD_CLOEXEC|unix.EFD_NONBLOCK)
	return fd, os.NewSyscallError("eventfd", err)
}

func (p *Process) startChildren(file int) error {
	p.members[0].pid = os.Getpid()
	for range p.count {
		bell, err := newBell()
		if err != nil {
			return err
		}
		p.bells = append(p.bells, bell)
	}
	for number := 1; number < p.count; number++ {
		if err := p.startChild(number, file); err != nil {
			return fmt.Errorf("process %d: %w", number, err)
		}
	}
	return p.watch()
}

func (p *Process) startChild(number, file int) error {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return os.NewSyscallError("socketpair", err)
	}
	defer unix.Close(ends[1])
	p.lifelines = append(p.lifelines, unix.PollFd{Fd: int32(ends[0])})
	null, err := unix.Open(os.DevNull, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return &os.PathError{Op: "open", Path: os.DevNull, Err: err}
	}
	defer unix.Close(null)
	invited := invitation{number: number, count: p.count, address: sys.Address(p.header), size: len(p.segment)}
	environment, channel := append(os.Environ(), invited.entry()), null
	if hosted.Active() {
		if channel, err = kernelChannel(number); err != nil {
			return err
		}
		defer unix.Close(channel)
		environment = append(environment, fmt.Sprint(control.Variable, "=/proc/self/fd/", controlFD))
	}
	pid, err := forkExec(environment, slices.Concat([]int{null, 1, 2, file, ends[1], channel}, p.bells))
	if err != nil {
		return err
	}
	process, _ := os.FindProcess(pid) // it cannot fail on Linux
	p.members[number].pid = pid
	p.children = append(p.children, &child{process, sync.OnceValues(process.Wait)})
	return nil
}

// forkExec runs this very executable, even if its file has been replaced.
func forkExec(environment []string, descriptors []int) (pid int, err error) {
	attributes := &syscall.ProcAttr{Env: environment}
	if unix.Access(startedIn, unix.X_OK) == nil {
		attributes.Dir = startedIn
	}
	for _, fd := range descriptors {
		attributes.Files = append(attributes.Files, uintptr(fd))
	}
	if pid, err = syscall.ForkExec("/proc/self/exe", arguments, attributes); err != nil {
		return 0, fmt.Errorf("cannot run the program again: %w", err)
	}
	return pid, nil
}

// A child starts as the program did, whatever that has changed since.
var (
	arguments    = slices.Clone(os.Args)
	startedIn, _ = unix.Getwd()
)

func programName() string {
	if len(arguments) == 0 {
		return ""
	}
	return filepath.Base(arguments[0])
}

// kernelChannel returns the file that has a child of a program run by btdbg start a
// kernel like this one. Nobody listens to that kernel, since nothing is recorded.
func kernelChannel(number int) (fd int, err error) {
	if fd, err = memoryFile("btdbg-control", control.Size); err != nil {
		return 0, err
	}
	channel, err := control.Map(fd)
	if err != nil {
		unix.Close(fd)
		return 0, fmt.Errorf("cannot map the settings of its kernel: %w", err)
	}
	defer channel.Unmap()
	channel.Protocol = control.Protocol
	channel.Out.Close()
	seed, _ := strconv.ParseUint(hosted.Option(control.OptionSeed), 10, 64) // none is 0
	channel.SetOption(control.OptionSeed, strconv.FormatUint(seed+uint64(number)<<32, 10))
	for _, name := range []string{control.OptionPolicy, control.OptionVirtual, control.OptionName} {
		channel.SetOption(name, hosted.Option(name))
	}
	return fd, nil
}

var ringing uint64 = 1

// ring wakes the dispatchers of some processes. Any goroutine may call it.
func (p *Process) ring(processes set) {
	if p.bells == nil {
		return
	}
	for i := range processes.all {
		sys.Call(sys.Write, uintptr(p.bells[i]), sys.Address(&ringing), 8)
	}
}

// disband is called in the first process when its kernel's run has ended.
func (p *Process) disband() {
	if p.count > 1 {
		p.stopWatching()
	}
	if p.fail(failed, "ended its run"); p.culprit() > 0 {
		p.tenant.Fail(p.diagnose())
	}
	p.reap(2 * grace)
	p.close()
}

// reap waits for the children to exit, and kills those that take too long.
func (p *Process) reap(patience time.Duration) {
	deadline := realTime() + patience
	for i, c := range p.children {
		poll(p.lifelines[i:i+1], max(deadline-realTime(), 0))
		_ = c.Kill()    // it may have exited
		_, _ = c.wait() // how is of no use now
	}
}

func (p *Process) close() {
	for _, bell := range p.bells {
		p.inside.Files().Forget(bell)
		unix.Close(bell)
	}
	for _, lifeline := range p.lifelines {
		unix.Close(int(lifeline.Fd))
	}
	p.detach()
}
