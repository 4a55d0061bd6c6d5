package shm

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/hosted"
)

// invitation is what the first process tells a child, in its environment.
type invitation struct {
	number, count int
	address       uintptr
	size          int
}

const (
	variable         = "BTDBG_SHM"
	invitationFormat = "%d/%d at %x+%d"
)

func (i invitation) entry() string {
	return variable + "=" + fmt.Sprintf(invitationFormat, i.number, i.count, i.address, i.size)
}

var (
	invited     atomic.Pointer[invitation] // nil in a process that is no child, or is serving
	initialised atomic.Bool
)

// init keeps the invitation from any process that the program itself starts.
func init() {
	text, found := os.LookupEnv(variable)
	if !found {
		return
	}
	os.Unsetenv(variable)
	i := new(invitation)
	_, err := fmt.Sscanf(text, invitationFormat, &i.number, &i.count, &i.address, &i.size)
	if err != nil || i.number < 1 || i.number >= i.count || i.count > MaxProcesses {
		quit(fmt.Errorf("shm: %s is for the package's own use, and must not be set", variable))
	}
	for fd := segmentFD; fd < firstBellFD+i.count; fd++ {
		unix.CloseOnExec(fd)
	}
	invited.Store(i)
}

// Init is where the other processes of a group leave the program's own course: in
// them it serves the group and never returns, and in any other process it returns at
// once. Call it at the top of main or TestMain, after whatever every process should
// do, such as parsing flags.
//
// A program that does nothing else before its first [Run] can do without it.
func Init() {
	initialised.Store(true)
	serveIfInvited()
}

func serveIfInvited() {
	digest := seal()
	i := invited.Swap(nil)
	if i == nil {
		return
	}
	memory, err := mapAt(i.address, i.size, segmentFD)
	if err != nil {
		quit(fmt.Errorf("shm: process %d cannot join its group: %w", i.number, err))
	}
	unix.Close(segmentFD)
	unix.Close(controlFD)
	if !hosted.Active() {
		_ = os.WriteFile("/proc/self/comm", []byte(programName()), 0) // ps would show "exe"
	}
	var p *Process
	err = bthreads.Run(func(k *bthreads.Kernel) {
		p = newProcess(k)
		p.follow(i, memory, digest)
	}, computing)
	if err == nil {
		os.Exit(0)
	}
	p.fail(failed, "failed: "+err.Error())
	p.exit()
}

// follow joins the group.
func (p *Process) follow(i *invitation, memory []byte, functions uint64) {
	p.number, p.count = i.number, i.count
	p.attach(memory)
	p.lifelines = []unix.PollFd{{Fd: lifelineFD}}
	for fd := range p.count {
		p.bells = append(p.bells, firstBellFD+fd)
	}
	if functions != p.functions {
		p.tenant.Fail(errors.New("it has not registered the same functions as the first, in the same order"))
	}
	_ = os.Chdir(fmt.Sprintf("/proc/%d/cwd", p.members[0].pid)) // it can do without
	if err := p.watch(); err != nil {
		p.tenant.Fail(err)
	}
	p.begin()
	p.lock()
	if p.absent &^= only(p.number); p.absent == 0 {
		p.wakeAll(&p.joined)
	}
	p.unlock()
}

// exit ends a child whose group has failed. The first process says why, unless it
// has died.
func (p *Process) exit() {
	if p.culprit() == 0 && p.members[0].ending == died {
		quit(fmt.Errorf("%w, so process %d stops", p.diagnose(), p.number))
	}
	os.Exit(1)
}

func quit(err error) {
	fmt.Fprintln(os.Stderr, err)
	os.Exit(1)
}
