package poll

// These choose between the runtime's poller and the kernel's. The kernel's
// contexts are odd, and the runtime's are addresses.

import "runtime"

func btPollOpen(fd uintptr) (uintptr, int) {
	if !runtime.BtLive() {
		runtime_pollServerInit()
		return runtime_pollOpen(fd)
	}
	defer runtime.BtResume(runtime.BtSuspend())
	handle, errno := runtime.BtKernel().PollOpen(int(fd))
	return uintptr(handle)<<1 | 1, errno
}

// btHandle returns the kernel's handle for ctx. It returns false for a context of
// the runtime's, and for a caller that the kernel does not know.
func btHandle(ctx uintptr) (int, bool) { return int(ctx >> 1), ctx&1 != 0 && runtime.BtLive() }

func btPollClose(ctx uintptr) {
	handle, ours := btHandle(ctx)
	defer runtime.BtResume(runtime.BtSuspend())
	if ours {
		runtime.BtKernel().PollClose(handle)
	} else if ctx&1 == 0 {
		runtime_pollClose(ctx)
	}
}

func btPollUnblock(ctx uintptr) {
	handle, ours := btHandle(ctx)
	defer runtime.BtResume(runtime.BtSuspend())
	if ours {
		runtime.BtKernel().PollUnblock(handle)
	} else if ctx&1 == 0 {
		runtime_pollUnblock(ctx)
	}
}

func btPollSetDeadline(ctx uintptr, after int64, mode int) {
	handle, ours := btHandle(ctx)
	defer runtime.BtResume(runtime.BtSuspend())
	if ours {
		runtime.BtKernel().PollSetDeadline(handle, after, mode)
	} else if ctx&1 == 0 {
		runtime_pollSetDeadline(ctx, after, mode)
	}
}

func btPollReset(ctx uintptr, mode int) (status int) {
	handle, ours := btHandle(ctx)
	before := runtime.BtSuspend()
	if ours {
		status = runtime.BtKernel().PollReset(handle, mode)
	} else if ctx&1 == 0 {
		status = runtime_pollReset(ctx, mode)
	}
	runtime.BtResume(before)
	return status
}

func btPollWait(ctx uintptr, mode int) (status int) {
	handle, ours := btHandle(ctx)
	before := runtime.BtSuspend()
	switch {
	case ours:
		status = runtime.BtKernel().PollWait(handle, mode)
	case ctx&1 == 0:
		status = runtime_pollWait(ctx, mode)
	default:
		runtime.Gosched() // a callback on a thread of C's can only try again
	}
	runtime.BtResume(before)
	return status
}
