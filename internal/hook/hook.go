// Package hook is the contract between the grafted runtime and package adopt.
//
// The two may have been compiled from different copies of this package: a
// program that imports bthreads brings its own. So the methods use only built-in
// types, and each side asserts that the other has them, which also catches
// versions that do not fit.
//
// The baton is the right to run. It is held by one adopted goroutine, or by the
// goroutine that runs the kernel's loop.
package hook

import "unsafe"

// Modes of a goroutine.
const (
	// Off is plain Go: for the kernel itself, and goroutines that it does not know.
	Off uint8 = iota
	// Ticking is a thread in its own code.
	Ticking
	// Quiet is a thread inside an operation that has one point. It may block,
	// and its inputs are logged.
	Quiet
)

// Operations, numbered as sched.OpKind.
const (
	OpRead uint8 = 2 + iota
	OpWrite
	OpLock
	OpUnlock
	OpSend
	OpReceive
	OpSelect
	OpSync
	OpSpawn
	OpYield
	OpClock
	OpSyscall
)

// Waits, numbered as event.Wait.
const (
	WaitMutex uint8 = 1 + iota
	WaitReadLock
	WaitWriteLock
	WaitCond
	WaitGroup
	WaitSend
	WaitReceive
	WaitSelect
	WaitForever
	WaitSleep
	WaitInput
	WaitOutput
	WaitDescriptor
	WaitCall
	WaitSignal
	WaitBubble
)

// Topics, numbered as event.Topic.
const (
	TopicProcessor  int64 = 3
	TopicStatistics int64 = 5
	TopicWeak       int64 = 6
	TopicProcess    int64 = 7
)

// Who runs the function given to [Kernel.ExpectDeath].
const (
	OnLoop = iota
	OnFinalizerThread
	OnCleanupThread
)

// Numbers that the runtime raises as signals. Linux's C libraries reserve both,
// so no program is sent them.
const (
	SignalCollection = 32 // a collection has begun
	SignalStranger   = 33 // a goroutine without the baton has readied a thread
)

// FatalError is what [Kernel.Dying] is given for a crash that is neither a panic,
// for which it is given 0, nor a signal.
const FatalError = -1

// Kernel is what the runtime calls. Unless a method says otherwise, the caller
// holds the baton and is in mode Off. A "thread" is a *kernel.Thread, and a "g"
// is a goroutine's descriptor.
type Kernel interface {
	// Begin makes the caller thread 1, and returns it.
	Begin(g, loop unsafe.Pointer) (thread unsafe.Pointer)
	// Loop is the body of the loop's goroutine.
	Loop()
	Replaying() bool
	// Finish ends the run as the process exits.
	Finish(status int)
	// Dying notes a fatal error or signal. Any thread may call it, at any time.
	Dying(signal int)
	// Progress may be called without the baton, and gives a hint only.
	Progress() (ticks int64, g unsafe.Pointer, othersWait bool)

	Point(op uint8, object uintptr)
	Spawn(g unsafe.Pointer, entry uintptr) (thread unsafe.Pointer, id uint64)
	// Move says that the running thread goes on in a coroutine.
	Move(g unsafe.Pointer)
	Wake(thread unsafe.Pointer)
	// Park and Exit return the g that gets the baton.
	Park(wait uint8, object uintptr) (g unsafe.Pointer)
	Exit() (g unsafe.Pointer)
	Yield()
	Choose(n int) int
	Random() uint64
	Goroutines() int
	// Acquired takes three return addresses, innermost first. An array would not
	// be passed in registers.
	Acquired(lock uintptr, shared bool, first, second, third uintptr)
	Released(lock uintptr)

	// Now reads the clocks. Without fresh it repeats the last reading.
	Now(fresh bool) (wall, monotonic int64)
	// Effort is a clock that moves with ticks too, and logs nothing.
	Effort() int64
	NewTimer(runtimeTimer unsafe.Pointer) (timer unsafe.Pointer)
	// SetTimer gives a timer's time, or 0, and whether it must fire by itself.
	SetTimer(timer unsafe.Pointer, when int64, armed bool)

	// Syscall takes a *systable.Request.
	Syscall(request unsafe.Pointer) (result int64)
	Input(topic, value int64) int64
	InputBytes(memory []byte)
	Warn(text string)
	// Inherited is told each descriptor that a child process is to have, and
	// returns the one to give it.
	Inherited(fd int) int
	// EnterC comes before each call to C.
	EnterC()

	// These stand in for the runtime's poller, with the same error codes.
	PollOpen(fd int) (handle, errno int)
	PollClose(handle int)
	PollReset(handle, mode int) int
	PollWait(handle, mode int) int
	PollSetDeadline(handle int, after int64, mode int)
	PollUnblock(handle int)

	// Raise is safe in a signal handler.
	Raise(signal int)
	ReceiveSignal() int
	DrainSignals()
	PollSoon()

	// ExpectDeath arranges for run to be called once PostDeath has been, which
	// any goroutine may do.
	ExpectDeath(where int, run func()) (death unsafe.Pointer)
	PostDeath(death unsafe.Pointer)
	CancelDeath(death unsafe.Pointer)
}

// Runtime is what the kernel calls.
type Runtime interface {
	// Fuel is the counter that the runtime's points decrement.
	Fuel() *int64
	// SetMode sets the caller's mode and returns the one before.
	SetMode(mode uint8) uint8
	// Switch passes the baton to g, and returns when it comes back. wait is 0
	// if the caller is ready.
	Switch(g unsafe.Pointer, wait uint8)
	// Lend passes the baton to g while the caller goes on, to block in Linux.
	// Rejoin then waits for the baton.
	Lend(g unsafe.Pointer)
	Rejoin()
	// Perform makes a system call, given as a *systable.Request.
	Perform(request unsafe.Pointer, blocks bool) (result int64)
	Clock() (wall, monotonic int64)
	FireTimer(runtimeTimer unsafe.Pointer, now int64)

	// Callers returns the stack of a g that is parked or is the caller.
	Callers(g unsafe.Pointer) []uintptr
	Frames(pcs []uintptr, visit func(function, file string, line int))
	// Channels returns the channels that a parked g waits on.
	Channels(g unsafe.Pointer) []uintptr

	// Collecting reports whether the collector may yet post a death.
	Collecting() bool
	ClearPools()
	// AdmitStrangers wakes the threads that SignalStranger is about.
	AdmitStrangers()
	// Threads returns how many threads of Linux the runtime has made, or 0 if
	// the program has no C code that could make others.
	Threads() int

	// SignalAction says what the program does about a signal now.
	SignalAction(signal int) (wanted, fatal bool)
	SignalsWanted() bool
	Die(signal int)
}
