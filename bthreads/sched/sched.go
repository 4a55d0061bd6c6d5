// Package sched defines how a kernel chooses the next thread.
//
// A kernel runs one thread at a time. A thread can lose the processor only at a
// scheduling point, and each point that it passes is one tick. A [Policy] holds
// the threads that are ready, and says which runs next and for how many ticks:
// its slice.
//
// A policy belongs to one run. The kernel calls it from one goroutine at a
// time, and it must not block or call back into the kernel. Given the same
// calls it must give the same answers, so any randomness comes from a seed.
package sched

// Policy chooses among the threads that are ready.
type Policy interface {
	// Put adds a thread that has become ready. It returns true to end the
	// slice of the running thread at that thread's next point.
	Put(t *Thread, why Cause) (preempt bool)

	// Take removes a thread that was put and has not been chosen since.
	Take(t *Thread)

	// Next removes and returns the thread to run, with its slice in ticks. The
	// kernel calls it only while the policy holds a thread.
	Next() (t *Thread, slice int64)
}

// Chooser is a [Policy] that also makes the choices that are not between
// threads, such as which of the ready cases of a select goes ahead. Under any
// other policy they come from the run's seed.
type Chooser interface {
	Policy

	// Choose returns a number in [0, n) for the running thread.
	Choose(t *Thread, n int) int
}

// Forever is the slice of a thread that runs until it blocks, yields or ends.
const Forever int64 = 1 << 62

// Thread is what a policy knows of a thread. The kernel owns its fields, and
// changes none of them while the policy holds the thread.
type Thread struct {
	ID       int // 1 for main, then in order of creation
	Name     string
	Priority int // higher is more urgent
	Next     Op  // the operation at which the thread stands
}

// Cause says why a thread has become ready.
type Cause uint8

const (
	// Spawned is a new thread.
	Spawned Cause = iota
	// Woken is a thread that was blocked or suspended.
	Woken
	// Yielded is a thread that offered the processor to others.
	Yielded
	// Expired is a thread that used up its slice.
	Expired
	// Displaced is a thread that lost the processor with part of its slice
	// left. A policy that keeps a queue puts it at the front.
	Displaced
)

// Op is the operation that follows a scheduling point.
type Op struct {
	Kind OpKind
	// Object tells apart what operations act on, and is 0 if unknown. It is
	// comparable only within one run.
	Object uintptr
}

// OpKind classifies an [Op].
type OpKind uint8

const (
	// OpOther is an operation whose effects are unknown.
	OpOther OpKind = iota
	// OpStart is the first step of a new thread.
	OpStart
	// OpRead reads memory, atomically or not.
	OpRead
	// OpWrite writes memory, atomically or not.
	OpWrite
	// OpLock takes a lock or tries to.
	OpLock
	// OpUnlock releases a lock.
	OpUnlock
	// OpSend sends on a channel or closes it.
	OpSend
	// OpReceive receives from a channel.
	OpReceive
	// OpSelect chooses among channel operations.
	OpSelect
	// OpSync uses a condition, semaphore, wait group, once or concurrent map.
	OpSync
	// OpSpawn makes a thread.
	OpSpawn
	// OpYield offers the processor to others.
	OpYield
	// OpClock reads the clock, sleeps or sets a timer.
	OpClock
	// OpSyscall makes a system call.
	OpSyscall
)
