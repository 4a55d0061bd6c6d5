package runtime

import (
	"internal/btdbg/hook"
	"internal/runtime/syscall/linux"
	"unsafe"
)

// btRequest has the layout of systable.Request.
type btRequest struct {
	number uintptr
	words  [6]uintptr
	stack  [6]unsafe.Pointer
}

// BtIntercepts reports whether a system call must go through BtSyscall.
//
//go:nosplit
func BtIntercepts() bool {
	gp := getg()
	return gp.bt.mode != hook.Off && gp.syscallsp == 0
}

// BtSyscall is a thread's system call. Its arguments may be addresses in the
// stack, so it turns those into pointers before the stack can move.
//
//go:nosplit
//go:noinline
func BtSyscall(number, a1, a2, a3, a4, a5, a6 uintptr) (result, errno uintptr) {
	r := btRequest{number: number, words: [6]uintptr{a1, a2, a3, a4, a5, a6}}
	stack := getg().stack
	for i := range r.words {
		if word := r.words[i]; stack.lo <= word && word < stack.hi {
			*(*uintptr)(unsafe.Pointer(&r.stack[i])) = word
		}
	}
	return btSyscall(&r)
}

//go:noinline
func btSyscall(r *btRequest) (result, errno uintptr) {
	BtPoint(hook.OpSyscall, 0)
	mode := BtSuspend()
	value := btKernel.Syscall(noescape(unsafe.Pointer(r)))
	BtResume(mode)
	if -4096 < value && value < 0 {
		return ^uintptr(0), uintptr(-value)
	}
	return uintptr(value), 0
}

// BtSyscallNoError makes a system call that cannot fail.
//
//go:nosplit
func BtSyscallNoError(number, a1, a2, a3 uintptr) (r1, r2 uintptr) {
	if BtIntercepts() {
		r1, _ = BtSyscall(number, a1, a2, a3, 0, 0, 0)
		return r1, 0
	}
	r1, r2, _ = linux.Syscall6(number, a1, a2, a3, 0, 0, 0)
	return r1, r2
}

// Perform has a pointer receiver so that no wrapper stands between it and the
// interface: after a system call, every return is mispredicted.
//
//go:nosplit
//go:noinline
func (*btRuntime) Perform(request unsafe.Pointer, blocks bool) int64 {
	r := (*btRequest)(request)
	if blocks {
		entersyscallblock()
	}
	for i := range r.stack {
		if r.stack[i] != nil {
			r.words[i] = uintptr(r.stack[i])
		}
	}
	w := &r.words
	result, _, errno := linux.Syscall6(r.number, w[0], w[1], w[2], w[3], w[4], w[5])
	if blocks {
		exitsyscall()
	}
	if errno != 0 {
		return -int64(errno)
	}
	return int64(result)
}

// BtOutside is for work that reaches Linux by a way of its own, such as a fork.
// A recording runs it as plain Go and logs the size bytes at result, which hold
// no pointer. A replay only fills them.
func BtOutside(result unsafe.Pointer, size uintptr, work func()) {
	if !BtLive() {
		work()
		return
	}
	BtPoint(hook.OpSyscall, 0)
	defer BtResume(BtSuspend())
	btKernel.Input(hook.TopicProcess, 0)
	if !btKernel.Replaying() {
		work()
	}
	btInputMemory(result, size)
}

// BtInherited returns the descriptors to give a child process in place of fds.
func BtInherited(fds []uintptr) (given []uintptr) {
	if !BtLive() {
		return fds
	}
	defer BtResume(BtSuspend())
	for _, fd := range fds {
		given = append(given, uintptr(btKernel.Inherited(int(fd))))
	}
	return given
}

func btEnterC() {
	mode := BtSuspend()
	netpollGenericInit() // or it could later take a number that is meant for C
	btKernel.EnterC()
	BtResume(mode)
}

// BtKernel returns the kernel, for a caller that has suspended a live mode.
func BtKernel() hook.Kernel { return btKernel }

func btInputMemory(p unsafe.Pointer, size uintptr) {
	btKernel.InputBytes(unsafe.Slice((*byte)(noescape(p)), size))
}

func btInputFlag(topic int64, value bool) bool {
	return btKernel.Input(topic, int64(bool2int(value))) != 0
}
