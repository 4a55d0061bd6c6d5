package syscall

import (
	"runtime"
	"unsafe"
)

func btForkAndExecInChild(argv0 *byte, argv, envv []*byte, chroot, dir *byte, attr *ProcAttr, sys *SysProcAttr, pipe int) (int, Errno) {
	var child struct {
		pid, pidfd int
		err        Errno
	}
	given := *attr
	given.Files = runtime.BtInherited(attr.Files)
	runtime.BtOutside(unsafe.Pointer(&child), unsafe.Sizeof(child), func() {
		child.pid, child.err = forkAndExecInChild(argv0, argv, envv, chroot, dir, &given, sys, pipe)
		if sys.PidFD != nil {
			child.pidfd = *sys.PidFD
		}
	})
	if sys.PidFD != nil {
		*sys.PidFD = child.pidfd
	}
	return child.pid, child.err
}

func btCheckClonePidfd(pidfd *int32) (uintptr, Errno) {
	var child struct {
		pid   uintptr
		pidfd int32
		err   Errno
	}
	child.pidfd = *pidfd
	runtime.BtOutside(unsafe.Pointer(&child), unsafe.Sizeof(child), func() {
		child.pid, child.err = doCheckClonePidfd(&child.pidfd)
	})
	*pidfd = child.pidfd
	return child.pid, child.err
}

func btAllThreadsSyscall(trap, a1, a2, a3, a4, a5, a6 uintptr) (r1, r2, err uintptr) {
	var results [3]uintptr
	runtime.BtOutside(unsafe.Pointer(&results), unsafe.Sizeof(results), func() {
		results[0], results[1], results[2] = runtime_doAllThreadsSyscall(trap, a1, a2, a3, a4, a5, a6)
	})
	return results[0], results[1], results[2]
}

// btGettimeofday stays away from the vDSO, which no hook sees.
func btGettimeofday(tv *Timeval) Errno {
	_, _, err := RawSyscall(SYS_GETTIMEOFDAY, uintptr(unsafe.Pointer(tv)), 0, 0)
	return err
}

// btSyscallNoError is where rawSyscallNoError jumps to.
//
//go:nosplit
//go:norace
func btSyscallNoError(trap, a1, a2, a3 uintptr) (r1, r2 uintptr) {
	return runtime.BtSyscallNoError(trap, a1, a2, a3)
}

var btNever bool

// This keeps rawSyscallNoError in every executable, since btdbg points the
// like functions of x/sys/unix at it.
func init() {
	if btNever {
		rawSyscallNoError(SYS_GETPID, 0, 0, 0)
	}
}
