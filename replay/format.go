// Package replay reads and writes traces.
//
// A trace is one file that holds everything needed to repeat a run: a [Header],
// then the executable and the sources if btdbg recorded it, then the events,
// which are every choice that the kernel made and every input from outside. It
// is a stream of checksummed, compressed chunks, so neither side holds more than
// one chunk in memory, and a recording that is killed keeps all that was
// flushed. docs/trace-format.md gives the layout.
//
// A replay checks each thing that the program does against the next event. A
// mismatch is a divergence, and stops the run with a [DivergenceError].
package replay

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/report"
)

// Format is the version of the traces that this package writes. It reads that
// and all earlier ones.
const Format = 1

// Errors from reading a trace wrap one of these.
var (
	// ErrNotTrace is for a file of some other kind.
	ErrNotTrace = errors.New("not a btdbg trace")
	// ErrNewer is for a trace whose format is above [Format].
	ErrNewer = errors.New("the trace is from a newer btdbg")
	// ErrDamaged is for a trace that fails a checksum or makes no sense.
	ErrDamaged = errors.New("the trace is damaged")
	// ErrCut is for a trace whose recording was stopped before it could finish
	// the file. The events up to that place are sound.
	ErrCut = errors.New("the trace was cut short")
	// ErrTruncated is for a trace that was finished and has since lost its end,
	// as in a copy that was interrupted.
	ErrTruncated = errors.New("the trace file is truncated")
)

// Event is one entry of a run's log: a Kind, the Tick and Thread at which it
// happened, two numbers A and B, and Data. docs/trace-format.md says what they
// hold for each kind.
type Event = event.Event

// DivergenceError says where a replay did something else than its recording.
type DivergenceError struct {
	// Expected is the event in the trace. Got is what the program did; its Kind
	// is 0 if the program simply ran past the expected tick.
	Expected, Got Event
}

func (e *DivergenceError) Error() string { return report.Divergence(&e.Expected, &e.Got) }

const (
	magic = "\x89btdbg\r\n"

	// The preamble is the magic, the format, the size of the finished file or
	// 0, and a checksum of those.
	preambleSize = len(magic) + 4 + 8 + 4

	// A chunk's head is its section, its size unpacked and packed, a checksum
	// of the packed bytes, and a checksum of the head.
	headSize = 1 + 4 + 4 + 4 + 4

	// chunkTarget is one zstd block, which packs with no history to allocate.
	chunkTarget = 64 << 10
	maxUnpacked = 16 << 20 // the header must fit: Linux allows 6 MB of arguments
	maxPacked   = maxUnpacked + maxUnpacked/64

	maxExecutable = 2 << 30
	maxSource     = 64 << 20
)

// section says what a chunk holds. Sections come in this order.
type section byte

const (
	headerSection section = 1 + iota
	executableSection
	sourceSection
	eventSection
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	little     = binary.LittleEndian
)

func preamble(finishedSize int64) []byte {
	b := little.AppendUint32([]byte(magic), Format)
	b = little.AppendUint64(b, uint64(finishedSize))
	return little.AppendUint32(b, crc32.Checksum(b, castagnoli))
}

// headSum covers the chunk's number too, so that a lost, repeated or moved
// chunk is noticed.
func headSum(number uint32, head []byte) uint32 {
	return crc32.Update(number, castagnoli, head[:headSize-4])
}
