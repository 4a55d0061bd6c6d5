// Package tdi is the thread debug interface: it lets a debugger see and steer the
// threads of a program that btdbg built. btdbg debug is written on it.
//
// A [Program] is an executable, and a [Process] is one run of it, seen through
// its [Memory]. The process must have been started with BTDBG_TDI=1 in the
// environment of btdbg run, record or replay, and must be stopped during every
// call. Stopping and resuming it is the caller's job, with ptrace or signals.
// Nothing here runs code in the process.
//
// A thread is a goroutine or a thread of package bthreads. Main is thread 1.
// A point is a place where a thread can lose the processor, and a tick counts
// the points passed. A move is a forced switch, a freeze or a thaw: the process
// carries it out at its next point, which comes before the running thread's next
// shared effect. A move takes a replay off its trace.
//
// An event is a switch, spawn, exit, block or signal that has been turned on
// with [Process.Enable], or the end of the run. For each the process calls the
// function at [Process.EventAddress]. Keep a breakpoint there, and when it is hit
// ask [Process.Event].
package tdi
