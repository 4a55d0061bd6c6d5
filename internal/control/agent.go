package control

// AgentVersion is the version of the layout in this file, and of what its
// fields mean. A trace holds its agent, so every later tool must read each
// version. Fields may be added at the end of Agent; anything else needs a new
// number.
const AgentVersion = 1

// AgentVariable is the variable of package adopt that points to the Agent.
const AgentVariable = "debugAgent"

// OptionAgent starts the agent. Its value is one of those below.
const (
	OptionAgent = "agent"

	AgentRuns  = "run"
	AgentWaits = "wait" // for Orders.Begin, before the run starts
)

// Agent is the part of a process's memory through which a tool that has stopped
// the process reads and steers its kernel. Every field is 64 bits wide.
type Agent struct {
	Version uint64

	// Trap is a function that the agent calls for each Report.
	Trap uint64

	// Addresses of the kernel's variables. The tick is *FuelEnd - *Fuel.
	Fuel, FuelEnd, Alarm, Current uint64

	// Addresses of slices: of pointers to live threads, of Holds, of Allocations.
	Threads, Holds, Allocations uint64

	Thread ThreadLayout

	Nominee uint64 // the thread that is about to get the processor, or 0
	Spawned uint64 // how many threads there have been
	Kept    uint64 // how many events a replay has taken from its log
	Logged  uint64 // how many events the kernel has sent out

	Report Report
	Orders Orders
}

// ThreadLayout is the offsets of the fields of the kernel's threads.
type ThreadLayout struct {
	ID, Name, Priority, Parent, Context, Awaited uint64 // words, and a string
	Frozen                                       uint64 // two bytes
	Wait, State                                  uint64 // a byte each
}

// StateEnded follows the states of a live thread: ready, running and blocked.
const StateEnded = 3

// Hold is a lock that a thread took and nobody has released.
type Hold struct {
	Lock, Thread, Shared uint64
	Callers              [3]uint64
}

// Allocation is the last object that a thread was given at an address. Its
// Identity is the same in every run of a log.
type Allocation struct{ Address, Size, Identity, Order uint64 }

// Phases of a tick, in order. Each tick begins with PhasePoint, and the
// program's own code runs after all of them.
const (
	PhasePoint  = iota // a thread has reached a point, blocked or ended
	PhaseSignal        // a signal is delivered, or a timer makes a thread
	PhaseChoice        // another thread has been chosen
	PhaseAccess        // a thread goes on from its point
	PhaseSpawn         // a thread has been made
	PhaseEnd           // the run is over
)

// Causes of a report, as bits.
const (
	CauseSwitch = 1 << iota
	CauseSpawn
	CauseExit
	CauseBlock
	CauseSignal
	CauseEnd
	CauseStall  // only frozen threads could run
	CauseTick   // Orders.StopTick
	CauseTurn   // Orders.StopThread
	CauseHalt   // Orders.Halt
	CauseAccess // a thread is about to touch watched memory
	CauseChange // watched memory has changed since the last tick
)

// Report says why the agent called Trap.
type Report struct {
	Causes, Phase uint64
	Subject       uint64 // the thread that is new or has been left, or the signal
	Watches       uint64 // for CauseAccess and CauseChange, a bit for each watch
	Writes        uint64 // for CauseAccess, 1 for a write
	Switched      uint64 // 1 if this tick has had a PhaseChoice
}

// Orders are written by the tool.
type Orders struct {
	Begin   uint64
	Changed uint64 // set with any other order; the agent clears it
	Catch   uint64 // causes, up to CauseSignal
	Only    uint64 // if not 0, a thread whose CauseExit is reported regardless
	Halt    uint64
	Paused  uint64 // nanoseconds to take off the real clocks

	// StopTick, less 1, asks for one report at or after that tick and phase.
	StopTick, StopPhase uint64
	// StopThread asks for one report when that thread is chosen.
	StopThread uint64

	// NoteAllocations fills Agent.Allocations. It is read once, with Begin.
	NoteAllocations uint64

	// The agent carries out the first Pending moves as soon as it can. The first
	// move takes a replay off its log.
	Pending uint64
	Moves   [MaxMoves]Move

	Watching uint64 // 1 while the watches report
	Watches  [MaxWatches]Watch
}

// Limits of the orders.
const (
	MaxMoves     = 1024
	MaxWatches   = 8
	MaxWatchSize = 256
)

// Move is something done to a thread.
type Move struct{ Kind, Thread uint64 }

// The kinds of move.
const (
	MoveSwitch = 1 + iota
	MoveFreeze
	MoveThaw
)

// Watch is a range of memory. If it has an Identity and no Address, it gets one
// when that object is allocated.
type Watch struct {
	Address, Size    uint64
	Identity, Offset uint64
	Reads, Writes    uint64
	Value            [MaxWatchSize]byte // as last seen
}
