// Package event defines the entries of a run's log and their encoding. The
// numbers here are part of the trace format: add to them, never change them.
package event

// Event is one entry of the log. What A, B and Data hold depends on Kind.
type Event struct {
	Kind   Kind
	Tick   int64 // never less than that of the event before
	Thread int   // the thread that was running, or that ran last
	A, B   int64
	Data   []byte
}

// Kind says what an event records.
type Kind uint8

// The kinds up to Mark come from the scheduler, which acts at most once in a
// tick. The others are asked for by the running thread.
const (
	// Switch gives the processor to thread A. B is the Departure of Thread.
	Switch Kind = 1 + iota
	// Ready delivers the value B to the reactor's source A.
	Ready
	// Timers moves the clock on by A nanoseconds and runs the timers now due.
	Timers
	// Mark says only that the run got this far.
	Mark
	// Spawn makes thread A. B is the address of its function, or 0, and Data
	// is its name, if it has one.
	Spawn
	// Clock is a reading: the monotonic clock has moved by A nanoseconds, and
	// the wall clock by A+B.
	Clock
	// Choice picks B from A alternatives.
	Choice
	// Call is system call A with result B. Data is a digest of its arguments.
	Call
	// Detach says that system call A blocked and other threads ran meanwhile.
	Detach
	// Bytes is memory that the call or input before it filled.
	Bytes
	// Input is the value B, of the sort that the Topic A names.
	Input
	// Warning is text in Data about something that cannot be replayed.
	Warning
	// End is the last event. Data is an Outcome.
	End
)

// Scheduled reports whether events of this kind come from the scheduler.
func (k Kind) Scheduled() bool { return k <= Mark }

// Departure says why a thread gave up the processor. From Blocks upwards it is
// Blocks plus a Wait.
type Departure int64

// The departures.
const (
	Preempted Departure = iota
	Yields
	Exits
	Forced           // by the debugger, a script or a suspension
	Blocks Departure = 8
)

// Wait says what a blocked thread waits for.
type Wait uint8

// The waits.
const (
	WaitNothing Wait = iota
	WaitMutex
	WaitReadLock
	WaitWriteLock
	WaitCond
	WaitGroup
	WaitSend
	WaitReceive
	WaitSelect
	WaitForever // a nil channel or an empty select
	WaitSleep
	WaitInput
	WaitOutput
	WaitDescriptor // another thread's call on the same descriptor
	WaitCall
	WaitSignal
	WaitBubble // the other goroutines of a synctest bubble
	WaitJoin
	WaitSemaphore
	WaitBarrier
	WaitOnce
	WaitWork   // a service thread with nothing to do
	WaitResume // a suspended library thread
)

// Topic says what an Input event holds.
type Topic int64

// The topics.
const (
	TopicSeed Topic = 1 + iota
	TopicVirtual
	TopicProcessor
	TopicWatch
	TopicStatistics
	TopicWeak
	TopicProcess
	TopicOutput
	TopicMapping
	TopicUser
	TopicArrival   // the thread has come from this node or process
	TopicDeparture // it has left for this one
	TopicImage
	TopicFreeDescriptor // the lowest, before a call to C
	TopicChildOutput    // a child wrote Data to descriptor B; 0 says that nobody reads it
)

// Sink takes the events of a run as they happen. It must not keep e or e.Data.
type Sink interface {
	Append(e *Event)
}

// Source gives back the events of a run.
type Source interface {
	// Next fills e, whose Data is valid until the next call. It returns false
	// when there is no more.
	Next(e *Event) bool
}
