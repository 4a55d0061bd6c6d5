package debugger

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/e2e"
)

// prompter is btdbg debug on pipes.
type prompter struct {
	t      *testing.T
	btdbg  *exec.Cmd
	input  io.WriteCloser
	output *bufio.Scanner
}

func startPrompt(t *testing.T, scene string) *prompter {
	p := &prompter{t: t, btdbg: e2e.Command(t, "", "debug", debuggee(t), "--", scene)}
	p.btdbg.Env = append(os.Environ(), "XDG_CONFIG_HOME="+t.TempDir())
	output, _ := p.btdbg.StdoutPipe()
	p.input, _ = p.btdbg.StdinPipe()
	p.output, p.btdbg.Stderr = bufio.NewScanner(output), p.btdbg.Stdout
	if err := p.btdbg.Start(); err != nil {
		t.Fatal(err)
	}
	return p
}

// ask types lines, and returns the groups of the next line of output that matches.
func (p *prompter) ask(lines, pattern string) []string {
	p.t.Helper()
	fmt.Fprint(p.input, placed(lines))
	for want := regexp.MustCompile(placed(pattern)); p.output.Scan(); {
		if match := want.FindStringSubmatch(p.output.Text()); match != nil {
			return match[1:]
		} else if strings.Contains(p.output.Text(), "Command failed") {
			break
		}
	}
	p.t.Fatalf("got %q, want %s", p.output.Text(), pattern)
	return nil
}

func (p *prompter) signal(s syscall.Signal) {
	if err := p.btdbg.Process.Signal(s); err != nil {
		p.t.Fatal(err)
	}
}

// children lists the processes that btdbg has started.
func (p *prompter) children() (pids []string) {
	tasks, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", p.btdbg.Process.Pid))
	for _, task := range tasks {
		list, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%s/children", p.btdbg.Process.Pid, task.Name()))
		pids = append(pids, strings.Fields(string(list))...)
	}
	return pids
}

func mustEnd(t *testing.T, pids []string) {
	t.Helper()
	for _, pid := range pids {
		for deadline := time.Now().Add(time.Minute); ; time.Sleep(5 * time.Millisecond) {
			status, err := os.ReadFile("/proc/" + pid + "/status")
			if err != nil || strings.Contains(string(status), "Z (zombie)") {
				break
			} else if time.Now().After(deadline) {
				t.Fatalf("process %s is left:\n%s", pid, status)
			}
		}
	}
}

func TestNoProcessIsLeft(t *testing.T) {
	t.Parallel()
	for name, leave := range map[string]func(*prompter){
		"exit":    func(p *prompter) { fmt.Fprintln(p.input, "exit") },
		"SIGTERM": func(p *prompter) { p.signal(syscall.SIGTERM) },
		"SIGKILL": func(p *prompter) { p.signal(syscall.SIGKILL) },
	} {
		t.Run(name, func(t *testing.T) {
			p := startPrompt(t, "child")
			pids := p.ask("continue\n", `spinning (\d+) (\d+)`)
			p.signal(syscall.SIGINT)
			p.ask("", `^tick \d+`)
			p.ask("seek 5\n", "^tick 5") // now the live run is parked behind a replica
			pids = append(pids, p.children()...)
			leave(p)
			_ = p.btdbg.Wait() // its status depends on how it left
			mustEnd(t, pids)
		})
	}
}

func TestInterruptStopsWhereAReplayCanFollow(t *testing.T) {
	t.Parallel()
	p := startPrompt(t, "spin")
	pids := p.ask("continue\n", `spinning (\d+)`)
	p.signal(syscall.SIGINT)
	p.ask("", `^tick \d+`)
	p.ask("continue <spin>\ncheckpoint\n", "created")
	level := p.ask("print level\n", `\) (\d+)$`)[0]
	p.ask("seek 0\nrestart c1\nprint level\n", `\) `+level+`$`)
	fmt.Fprintln(p.input, "continue")
	p.signal(syscall.SIGKILL)
	mustEnd(t, pids)
}

func TestTimersStandStillAtAStop(t *testing.T) {
	t.Parallel()
	p := startPrompt(t, "timer")
	p.ask("continue <timer>\n", "^tick")
	time.Sleep(timerPeriod + 100*time.Millisecond)
	if got := p.ask("continue\n", `\) (rang|silent \w+)$`)[0]; got != "silent true" {
		t.Errorf("the program said %q", got)
	}
}

const timerPeriod = 2 * time.Second

func TestForbiddenPtraceIsExplained(t *testing.T) {
	t.Parallel()
	btdbg := e2e.Command(t, "", "debug", "--batch", os.DevNull, debuggee(t), "--", "race")
	// The filter is this thread's and its children's, and the thread ends with the test.
	runtime.LockOSThread()
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_PTRACE, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EPERM)},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	_ = unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) // the next call needs it, and says so
	if _, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(&program))); errno != 0 {
		t.Skipf("seccomp is needed to forbid ptrace: %v", errno)
	}
	expect(t, e2e.Start(t, btdbg)(), 125, "needs ptrace, which is forbidden here.*(SYS_PTRACE|ptrace_scope)")
}
