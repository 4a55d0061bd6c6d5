// Package doctor checks that a machine can run btdbg, by trying what it can.
package doctor

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/launch"
)

// Verdict is how a check came out.
type Verdict string

// The verdicts.
const (
	Passed  Verdict = "ok"
	Limited Verdict = "limited" // recording works, but something else does not
	Failed  Verdict = "FAILED"
)

// Finding is the result of one check. Unless it passed, Text says what to do.
type Finding struct {
	Verdict       Verdict
	Subject, Text string
}

func finding(subject, good string, bad Verdict, err error) Finding {
	if err != nil {
		return Finding{bad, subject, err.Error()}
	}
	return Finding{Passed, subject, good}
}

// Examine runs the checks. Slow steps are announced on log.
func Examine(log io.Writer) iter.Seq[Finding] {
	return func(yield func(Finding) bool) {
		release, linuxErr := checkLinux()
		toolchain, goErr := build.FindToolchain("")
		found := ""
		if goErr == nil {
			found = toolchain.Version + " in " + toolchain.Root
		}
		cacheErr := checkCache()
		if !yield(finding("linux", release, Failed, linuxErr)) ||
			!yield(finding("go", found, Failed, goErr)) ||
			!yield(finding("cache", build.CacheDir(), Failed, cacheErr)) ||
			!yield(finding("ptrace", "the debugger can trace its children", Limited, checkPtrace())) {
			return
		}
		if errors.Join(linuxErr, goErr, cacheErr) == nil {
			yield(finding("kernel", "a small program builds and runs on it", Failed, checkKernel(toolchain, log)))
		}
	}
}

func checkLinux() (release string, err error) {
	var name unix.Utsname
	if err := unix.Uname(&name); err != nil {
		return "", err
	}
	release = unix.ByteSliceToString(name.Release[:])
	fd, err := unix.MemfdCreate("btdbg-doctor", unix.MFD_CLOEXEC)
	if err != nil {
		return "", fmt.Errorf("memfd_create fails on %s: %w; use Linux 3.17 or later, and allow that call in any seccomp profile", release, err)
	}
	defer unix.Close(fd)
	if _, err := os.Stat(fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), fd)); err != nil {
		return "", fmt.Errorf("%w; mount /proc for this PID namespace", err)
	}
	if setting("vm/memfd_noexec") == "2" {
		return "", errors.New("a replay cannot run its program from memory; run: sudo sysctl vm.memfd_noexec=1")
	}
	return release, nil
}

func setting(name string) string {
	value, _ := os.ReadFile("/proc/sys/" + name) // a missing setting restricts nothing
	return strings.TrimSpace(string(value))
}

func checkCache() error {
	err := os.MkdirAll(build.CacheDir(), 0o777)
	if err == nil {
		err = unix.Access(build.CacheDir(), unix.W_OK)
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w; set BTDBG_CACHE to a folder that you can write", build.CacheDir(), build.Cause(err))
	}
	return nil
}

// PtraceAdvice says how to allow what the debugger needs.
func PtraceAdvice() string {
	switch setting("kernel/yama/ptrace_scope") {
	case "2":
		return "run: sudo sysctl kernel.yama.ptrace_scope=1"
	case "3":
		return "kernel.yama.ptrace_scope is 3, which only a reboot can lower"
	}
	return "in a container, add --cap-add=SYS_PTRACE, or allow ptrace in its seccomp profile"
}

// checkPtrace starts btdbg itself as a traced child, which stops before it runs.
func checkPtrace() error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	child := exec.Command("/proc/self/exe", "--version")
	child.SysProcAttr = &syscall.SysProcAttr{Ptrace: true}
	if err := child.Start(); err != nil {
		return fmt.Errorf("btdbg debug will not work: %w; %s", build.Cause(err), PtraceAdvice())
	}
	_ = child.Process.Kill()
	// The first wait may report the stop and not the death.
	var status unix.WaitStatus
	for !status.Signaled() {
		if _, err := unix.Wait4(child.Process.Pid, &status, 0, nil); err != nil && err != unix.EINTR {
			break
		}
	}
	return nil
}

const smallProgram = `package main

func main() {
	done := make(chan bool)
	go close(done)
	<-done
}
`

func checkKernel(toolchain *build.Toolchain, log io.Writer) error {
	if err := toolchain.Graft(log); err != nil {
		return err
	}
	source := filepath.Join(build.CacheDir(), "doctor.go")
	if err := os.WriteFile(source, []byte(smallProgram), 0o666); err != nil {
		return err
	}
	program, err := toolchain.Build([]string{source}, build.Options{Log: log})
	if err != nil {
		return err
	}
	defer program.Close()
	result, err := launch.Run(launch.Command{Executable: program.File, Args: []string{program.Path}, Stderr: os.Stderr},
		launch.Settings{Options: map[string]string{control.OptionPolicy: "round-robin"}})
	if err == nil && result.Status != 0 {
		err = fmt.Errorf("a small program ended with status %d; this is a bug in btdbg", result.Status)
	}
	return err
}
