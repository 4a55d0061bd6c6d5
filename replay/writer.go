package replay

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strings"

	"github.com/klauspost/compress/zstd"

	"github.com/btdbg/btdbg/internal/event"
)

// Writer writes a trace: the executable, then the sources, then the events, of
// which the last is an End. After an error it writes nothing more, and every
// method that returns an error returns that one.
type Writer struct {
	out     io.Writer
	start   int64 // the trace's offset in out, or -1 if out cannot seek
	packer  *zstd.Encoder
	section section
	chunks  uint32
	size    int64
	codec   event.Codec
	pending []byte // encoded events that are not in a chunk yet
	packed  []byte
	err     error
}

// NewWriter starts a trace on out.
func NewWriter(out io.Writer, h Header) (*Writer, error) {
	packer, err := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
		zstd.WithEncoderCRC(false), zstd.WithWindowSize(2*chunkTarget), zstd.WithLowerEncoderMem(true))
	if err != nil {
		return nil, err
	}
	encoded, err := h.encode()
	if err != nil {
		return nil, err
	}
	if h.ExecutableSize > maxExecutable {
		return nil, fmt.Errorf("the executable has %d bytes, and a trace holds at most %d", h.ExecutableSize, maxExecutable)
	}
	w := &Writer{out: out, packer: packer, start: -1}
	if seeker, ok := out.(io.Seeker); ok {
		if at, err := seeker.Seek(0, io.SeekCurrent); err == nil {
			w.start = at
		}
	}
	w.write(preamble(0))
	w.chunk(headerSection, encoded)
	return w, w.err
}

// WriteExecutable stores the executable, whose size the header gave.
func (w *Writer) WriteExecutable(executable io.Reader) error {
	piece := make([]byte, chunkTarget)
	for w.err == nil {
		n, err := io.ReadFull(executable, piece)
		if n > 0 {
			w.chunk(executableSection, piece[:n])
		}
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			break
		}
		w.fail(err)
	}
	return w.err
}

// WriteSource stores a source file of at most 64 MiB, under the path that the
// executable's debug information has for it.
func (w *Writer) WriteSource(path string, text []byte) error {
	if len(text) > maxSource || strings.ContainsRune(path, 0) {
		w.fail(fmt.Errorf("%q cannot be stored: it has more than %d bytes, or a NUL in its name", path, maxSource))
	}
	for first := true; first || len(text) > 0; first = false {
		n := min(len(text), chunkTarget)
		w.chunk(sourceSection, slices.Concat([]byte(path), []byte{0}, text[:n]))
		text = text[n:]
	}
	return w.err
}

// Append adds an event. [Writer.Flush] and [Writer.Close] report any error.
func (w *Writer) Append(e *Event) {
	if len(e.Data) > event.MaxData || e.Tick < w.codec.Tick() {
		w.fail(fmt.Errorf("the event at tick %d is out of order or has more than %d bytes", e.Tick, event.MaxData))
	}
	if w.err != nil {
		return
	}
	w.pending = w.codec.Append(w.pending, e)
	if len(w.pending) >= chunkTarget {
		_ = w.Flush() // w.err keeps it
	}
}

// Flush writes out the events added so far, so that they outlive the process.
func (w *Writer) Flush() error {
	if len(w.pending) > 0 {
		w.chunk(eventSection, w.pending)
		w.pending = w.pending[:0]
	}
	return w.err
}

// Size returns the size of the trace so far, counting the events that have not
// been flushed as if they did not compress.
func (w *Writer) Size() int64 { return w.size + int64(len(w.pending)) }

// Close flushes the trace and, if the destination is a file, marks it as
// finished. It does not close the destination.
func (w *Writer) Close() error {
	if w.Flush() != nil {
		return w.err
	}
	if file, ok := w.out.(io.WriterAt); ok && w.start >= 0 {
		// Without the mark the trace is still whole, so a refusal is no failure.
		_, _ = file.WriteAt(preamble(w.size), w.start)
	}
	return nil
}

func (w *Writer) chunk(s section, data []byte) {
	if s < w.section {
		w.fail(errors.New("the parts of a trace were written out of order"))
	}
	if len(data) > maxUnpacked {
		w.fail(fmt.Errorf("the trace's header has %d bytes, and the limit is %d", len(data), maxUnpacked))
	}
	if w.err != nil {
		return
	}
	w.packed = w.packer.EncodeAll(data, append(w.packed[:0], make([]byte, headSize)...))
	head, body := w.packed[:headSize], w.packed[headSize:]
	head[0] = byte(s)
	little.PutUint32(head[1:], uint32(len(data)))
	little.PutUint32(head[5:], uint32(len(body)))
	little.PutUint32(head[9:], crc32.Checksum(body, castagnoli))
	little.PutUint32(head[13:], headSum(w.chunks, head))
	w.section = s
	w.chunks++
	w.write(w.packed)
}

func (w *Writer) write(b []byte) {
	n, err := w.out.Write(b)
	w.size += int64(n)
	w.fail(err)
}

func (w *Writer) fail(err error) {
	if w.err == nil {
		w.err = err
	}
}
