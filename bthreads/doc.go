// Package bthreads is a thread library whose runs are deterministic, recordable
// and steerable.
//
// [Run] starts a kernel, which runs one thread at a time. A thread can lose the
// processor only at a scheduling point, and each point that it passes is one
// tick. In a plain build the points are the calls of this library; built by
// btdbg, every access to shared memory is one too. A policy from package sched
// chooses the next thread, and whatever comes from outside comes through one
// reactor. So the same policy gives the same run, and [Record] and [Replay]
// repeat a run that had inputs.
//
// This program deadlocks under some policies, and Run then returns a
// [DeadlockError] that says who holds what, and where:
//
//	err := bthreads.Run(func(k *bthreads.Kernel) {
//		a, b := k.NewMutex("A"), k.NewMutex("B")
//		k.Go(func() { a.Lock(); b.Lock(); b.Unlock(); a.Unlock() })
//		k.Go(func() { b.Lock(); a.Lock(); a.Unlock(); b.Unlock() })
//	}, bthreads.Policy(sched.Random(seed)))
//
// A kernel, and every thread and object made from it, may be used only by that
// kernel's threads, while it runs. Anything else panics with [ErrOutside] or
// [ErrRunOver]. Other misuse is an error where the call returns one, and
// otherwise a panic with that error.
//
// A cancellation point is a call at which a thread acts on [Thread.Cancel]:
// joining, sleeping, waiting on a condition, a semaphore or a signal,
// [Kernel.TestCancel], and the blocking calls of package posixapi.
//
// In a plain build, a thread that blocks in a channel operation, package sync or
// a system call of its own stops all the others. Package posixapi has I/O that
// blocks only its caller.
package bthreads
