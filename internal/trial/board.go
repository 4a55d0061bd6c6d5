// Package trial is the half of a search that lives inside the program: it gives
// each run its policy, notes the schedule that the run takes, and ends a run
// that leaks or goes on for ever. Package explore is the other half, and the two
// meet on a [Board].
//
// A run is one execution of a program, or of some tests of a test binary. One
// process may make many runs of tests. A replay has no board, and makes one run.
//
// The rules of package kernel on imports and initialisers hold here too.
package trial

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/rng"
	"github.com/btdbg/btdbg/internal/sys"
)

// Options for the kernel. A trace keeps all but the board.
const (
	OptionTrial = "trial" // Program or Tests
	OptionTests = "tests" // the top-level tests of a run, each followed by a newline
	OptionLeaks = "leaks" // flag
	OptionBoard = "board" // a path
)

// What a run is.
const (
	Program = "program"
	Tests   = "tests"
)

// Version changes with the layout of a [Board], and with what a lesson holds.
const Version = 2

// Board is memory that btdbg shares with one process at a time. What the process
// has written there survives its death.
type Board struct {
	Orders
	Progress

	Lesson Buffer[byte] // the search's profile or path, which a run may replace
	Notes  Buffer[byte] // lines: the tests that were listed, or the places of a narration
	Script Tape         // to follow
	Taken  Tape         // by the latest run
}

// Mode says where the schedules of a process come from.
type Mode uint64

// The modes.
const (
	Sample  Mode = iota // from the policy
	Follow              // from the script
	Narrate             // likewise, with a note of where each segment ends
	Scatter             // at random, with fewer preemptions than the script and mostly at its places
	Imitate             // as Go's scheduler would on one core, with no preemption
	List                // none: the tests are listed
)

// Orders is what btdbg asks of a process.
type Orders struct {
	Mode Mode
	// The runs are Count in all, numbered First, First+Stride and so on.
	Seed, First, Stride, Count uint64
	Shuffle                    uint64 // the seed of Scatter
	MaxDelay, MaxTicks         int64
	// Patience is how many ticks all threads must spin before time leaps.
	Patience int64
}

// Progress is what a process has done.
type Progress struct {
	Version uint64
	Begun   uint64 // runs
	Passed  uint64
	Longest int64 // the effort of the longest run that passed
	// Varied says that the tests' threads did not pass as many points in every run.
	Varied bool

	// The rest is of the latest run.
	Threads  int   // that could run beside main or a test
	Scripted int   // segments taken before the script ran out
	Leapt    bool  // time leapt past threads that seemed to spin
	Chose    bool  // a select had more than one ready case
	Parallel bool  // a top-level test called Parallel
	Failed   bool  // a test failed
	Knotted  bool  // at the exit, threads were deadlocked
	Slept    int64 // virtual nanoseconds that passed other than by ticks
}

// RunSeed returns the seed of a search's run.
func RunSeed(seed, number uint64) uint64 { return uint64(rng.New(seed, number)) }

// Segment is a stretch of a run in which one thread has the processor.
type Segment struct {
	// Thread names the thread in every run: a hash of who made it, and when.
	Thread uint64
	// End is how many points the thread has reached by the end, or Open.
	End int64
	// Delay is the time that passes at the segment's first point.
	Delay     int64
	Departure event.Departure
	ID        int
}

// Open is the End of a segment that lasts until its thread stops by itself.
const Open = -1

// Cut reports whether the segment ends although its thread could go on.
func (s *Segment) Cut() bool { return s.Departure == event.Preempted && s.End != Open }

// Preempts reports whether segment i ends in a preemption. One that is cut only
// for a delay is followed by more of the same thread.
func Preempts(segments []Segment, i int) bool {
	return segments[i].Cut() && (i+1 == len(segments) || segments[i+1].Thread != segments[i].Thread)
}

// Choice is a thread's choice among the cases of a select.
type Choice struct {
	Thread uint64
	Value  int
}

// Tape holds a schedule.
type Tape struct {
	Segments Buffer[Segment]
	Choices  Buffer[Choice]
}

// Buffer is a list in shared memory, which drops what it has no room for.
type Buffer[T any] struct {
	count int
	room  [16 << 20]byte
}

func (b *Buffer[T]) all() []T {
	var item T
	return unsafe.Slice((*T)(unsafe.Pointer(&b.room)), uintptr(len(b.room))/unsafe.Sizeof(item))
}

// Items returns the list, in place.
func (b *Buffer[T]) Items() []T { return b.all()[:max(0, min(b.count, len(b.all())))] }

// Set replaces the list.
func (b *Buffer[T]) Set(items []T) { b.count = copy(b.all(), items) }

// Add appends items, and reports whether they fitted.
func (b *Buffer[T]) Add(items ...T) bool {
	fits := b.count+len(items) <= len(b.all())
	if fits {
		b.count += copy(b.all()[b.count:], items)
	}
	return fits
}

// Size is the size of the file behind a board.
const Size = unsafe.Sizeof(Board{})

// Map maps a file of Size bytes. The descriptor can be closed afterwards.
func Map(fd int) (*Board, error) {
	address := sys.Call6(sys.Mmap, 0, Size, sys.ProtReadWrite, sys.MapShared, uintptr(fd), 0)
	if errno := address.Errno(); errno != 0 {
		return nil, errno
	}
	return (*Board)(unsafe.Pointer(&sys.Memory(uintptr(address), int(Size))[0])), nil
}

// Unmap ends this process's use of the board.
func (b *Board) Unmap() { sys.Call(sys.Munmap, sys.Address(b), Size, 0) }
