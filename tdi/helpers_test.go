package tdi_test

import (
	"bufio"
	"fmt"
	"io"
	"log"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/btdbg/btdbg/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

var debuggee = sync.OnceValue(func() string {
	binary := e2e.SharedPath("debuggee")
	build := exec.Command(must(e2e.Path()), "build", "-o", binary, "./debuggee")
	build.Dir = e2e.Root("testdata", "programs")
	if out, err := build.CombinedOutput(); err != nil {
		log.Panicf("%v\n%s", err, out)
	}
	return binary
})

// stopped is a run of the debuggee that has sent itself SIGSTOP.
type stopped struct {
	pid    int
	btdbg  *exec.Cmd
	output *bufio.Reader
}

func startStopped(scene string, env ...string) *stopped {
	s := &stopped{btdbg: exec.Command(must(e2e.Path()), "run", "--seed", "1", "--policy", "fifo", debuggee(), "--", scene, "stop")}
	s.btdbg.Env, s.output = append(os.Environ(), env...), bufio.NewReader(must(s.btdbg.StdoutPipe()))
	if err := s.btdbg.Start(); err != nil {
		log.Panic(err)
	}
	must(fmt.Fscanln(s.output, &s.pid))
	for !strings.Contains(string(must(os.ReadFile(s.file("status")))), "T (stopped)") {
		time.Sleep(time.Millisecond)
	}
	return s
}

func (s *stopped) file(name string) string { return fmt.Sprintf("/proc/%d/%s", s.pid, name) }

// finish lets the process go on, and returns the rest of its output.
func (s *stopped) finish() string {
	_ = syscall.Kill(s.pid, syscall.SIGCONT) // if it has gone, its output says so
	return string(must(io.ReadAll(s.output)))
}

func (s *stopped) kill() {
	_ = s.btdbg.Process.Kill() // which takes the process with it
	_ = s.btdbg.Wait()
}
