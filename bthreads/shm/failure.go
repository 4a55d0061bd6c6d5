package shm

import (
	"fmt"
	"os"
	"slices"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/internal/sys"
)

// verdict is what a process says as it fails the group. Only it writes there.
type verdict struct {
	ending ending
	length int
	text   [8 << 10]byte
}

type ending uint8

const (
	died ending = iota // without a word
	failed
	deadlocked
)

const (
	// grace is how long a process of a failed group has to unwind by itself.
	grace = time.Second
	// joinLimit is how long a child may take to reach Run or Init.
	joinLimit = time.Minute
)

// fail ends the group's run, unless it has ended.
func (p *Process) fail(how ending, text string) {
	if p.state.Load() == underWay {
		v := &p.members[p.number].verdict
		v.ending, v.length = how, copy(v.text[:], text)
		p.blame(p.number)
	}
}

// blame takes no lock, which the culprit may have died with. Any goroutine may call it.
func (p *Process) blame(process int) {
	p.state.CompareAndSwap(underWay, int32(process+1))
	p.ring(p.everyone())
}

// culprit returns the process that failed the group, or less than 0.
func (p *Process) culprit() int { return int(p.state.Load()) - 1 }

// abandon ends the kernel's run, since the group has failed. It does not return.
func (p *Process) abandon() { p.tenant.Fail(p.diagnose()) }

func (p *Process) diagnose() error {
	p.diagnosis.Do(func() {
		culprit := p.culprit()
		m := &p.members[culprit]
		cause := string(m.text[:m.length])
		switch {
		case m.ending == deadlocked:
			p.failure = fmt.Errorf("shm: %w: %s", ErrDeadlock, cause)
			return
		case m.ending == died && p.number == 0:
			cause = p.autopsy(culprit)
		case m.ending == died:
			cause = "has died"
		}
		p.failure = &ProcessError{culprit, m.pid, cause}
	})
	return p.failure
}

// autopsy kills the child first, which may only have closed its lifeline. One that is
// exiting keeps its status.
func (p *Process) autopsy(process int) (cause string) {
	c := p.children[process-1]
	_ = c.Kill() // it may have exited
	state, err := c.wait()
	switch {
	case p.late.Load():
		return fmt.Sprintf("did not reach Run or Init within %v", joinLimit)
	case err != nil:
		cause = "has died"
	case state.Exited():
		cause = fmt.Sprint("exited with status ", state.ExitCode())
	default:
		cause = "was killed by " + report.SignalName(int(state.Sys().(syscall.WaitStatus).Signal()))
	}
	if p.absent.has(process) {
		cause += " before it reached Run or Init"
	}
	return cause
}

// noticeDeaths looks at the lifelines, and does not wait.
func (p *Process) noticeDeaths() {
	if i := poll(p.lifelines, 0); i >= 0 && p.number == 0 {
		p.blame(i + 1)
	} else if i >= 0 {
		p.blame(0)
	}
}

// watch starts a goroutine that waits for a death. It is no thread of the kernel,
// whose threads may all be busy.
func (p *Process) watch() error {
	stop, err := newBell()
	if err != nil {
		return err
	}
	stopped := make(chan struct{})
	p.stopWatching = func() {
		sys.Call(sys.Write, uintptr(stop), sys.Address(&ringing), 8)
		<-stopped
		unix.Close(stop)
	}
	go func() {
		defer close(stopped)
		p.keepWatch([]unix.PollFd{{Fd: int32(stop), Events: unix.POLLIN}})
	}()
	return nil
}

func (p *Process) keepWatch(stop []unix.PollFd) {
	all := slices.Concat(stop, p.lifelines)
	if poll(all, joinLimit) < 0 && !p.blameLatecomer() {
		poll(all, forever)
	}
	p.noticeDeaths()
	switch {
	case poll(stop, grace) >= 0:
	case p.number > 0:
		p.exit()
	case p.culprit() >= 0:
		p.revoke()
	}
}

// blameLatecomer reports whether there was one.
func (p *Process) blameLatecomer() bool {
	for process := range p.absent.all {
		if p.number == 0 {
			p.late.Store(true)
			p.blame(process)
			return true
		}
	}
	return false
}

// revoke is for a first process whose running thread passes no point, perhaps since
// it spins on something that the dead process was to set. Its next touch of the segment
// is a panic, which ends the kernel's run. In a goroutine that is no thread it is fatal,
// so the cause is printed first.
func (p *Process) revoke() {
	fmt.Fprintf(os.Stderr, "%v\nshm: process 0 is still busy, and loses the segment\n", p.diagnose())
	for _, c := range p.children {
		_ = c.Signal(os.Kill) // it may have exited
	}
	_ = unix.Mprotect(p.segment[headerSize:], unix.PROT_NONE) // if not, the thread runs on
}

const forever time.Duration = -1

// poll returns the index of a descriptor that is ready or has hung up, or -1 after
// the timeout.
func poll(descriptors []unix.PollFd, timeout time.Duration) int {
	descriptors = slices.Clone(descriptors)
	for deadline := realTime() + timeout; ; {
		milliseconds := -1
		if timeout != forever {
			milliseconds = int(max(deadline-realTime(), 0).Milliseconds())
		}
		if _, err := unix.Poll(descriptors, milliseconds); err != unix.EINTR {
			return slices.IndexFunc(descriptors, func(d unix.PollFd) bool { return d.Revents != 0 })
		}
	}
}

// realTime is Linux's clock, where package time may have a virtual one.
func realTime() time.Duration {
	var now unix.Timespec
	sys.Call2P(unix.SYS_CLOCK_GETTIME, unix.CLOCK_MONOTONIC, unsafe.Pointer(&now), 0, 0, 0)
	return time.Duration(now.Nano())
}
