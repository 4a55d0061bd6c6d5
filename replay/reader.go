package replay

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/zstd"

	"github.com/btdbg/btdbg/internal/event"
)

// Reader reads a trace from start to end. Its executable, sources and events
// can each be read once, in that order, and any can be skipped.
type Reader struct {
	Header Header
	Format int

	chunks   *chunks
	held     bool // chunks has one that belongs to a later section
	unpacker *zstd.Decoder
	data     []byte
	events   []byte // what is left of data
	codec    event.Codec
	ended    bool
	err      error // io.EOF once the chunks have run out
}

// NewReader reads a trace's header.
func NewReader(trace io.Reader) (*Reader, error) {
	c, err := openChunks(trace)
	if err != nil {
		return nil, err
	}
	unpacker, err := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxUnpacked),
		zstd.WithDecodeAllCapLimit(true))
	if err != nil {
		return nil, err
	}
	r := &Reader{Format: c.format, chunks: c, unpacker: unpacker}
	if !r.load(headerSection) {
		return nil, r.missing("header")
	}
	if r.Header, err = decodeHeader(r.data); err != nil {
		return nil, fmt.Errorf("%w: its header is not valid: %v", ErrDamaged, err)
	}
	if size := r.Header.ExecutableSize; size < 0 || size > maxExecutable {
		return nil, fmt.Errorf("%w: it claims an executable of %d bytes", ErrDamaged, size)
	}
	return r, nil
}

// ReadExecutable copies the executable to w.
func (r *Reader) ReadExecutable(w io.Writer) error {
	left := r.Header.ExecutableSize
	for left > 0 {
		if !r.load(executableSection) {
			return r.missing("executable")
		}
		if left -= int64(len(r.data)); left < 0 {
			return fmt.Errorf("%w: its executable is longer than its header says", ErrDamaged)
		}
		if _, err := w.Write(r.data); err != nil {
			return err
		}
	}
	return nil
}

// ReadSources calls visit with each source file, which it may keep. A trace that
// was cut has fewer files, and that is no error here.
func (r *Reader) ReadSources(visit func(path string, text []byte)) error {
	var path string
	var text []byte
	for r.load(sourceSection) {
		name, piece, named := bytes.Cut(r.data, []byte{0})
		if string(name) != path && path != "" {
			visit(path, text)
			text = nil
		}
		if path, text = string(name), append(text, piece...); !named || path == "" || len(text) > maxSource {
			r.err = fmt.Errorf("%w: a source file has no name or is too long", ErrDamaged)
		}
	}
	if r.err != nil && r.err != io.EOF && !errors.Is(r.err, ErrCut) {
		return r.err
	}
	if path != "" {
		visit(path, text)
	}
	return nil
}

// Next reads an event into e, whose Data is valid until the next call. It
// returns false after the End event, or at an error.
func (r *Reader) Next(e *Event) bool {
	for len(r.events) == 0 {
		if !r.load(eventSection) {
			return false
		}
		r.events = r.data
	}
	n := r.codec.Decode(r.events, e)
	if n == 0 || r.ended || e.Kind == event.End && !validOutcome(e.Data) {
		r.events = nil
		r.err = fmt.Errorf("%w: the event after tick %d is not valid", ErrDamaged, r.codec.Tick())
		return false
	}
	r.events, r.ended = r.events[n:], e.Kind == event.End
	return true
}

func validOutcome(data []byte) bool {
	_, ok := event.DecodeOutcome(data)
	return ok
}

// Err says why [Reader.Next] returned false. It is nil after a whole trace, and
// wraps [ErrCut] if the events stop without an End.
func (r *Reader) Err() error {
	switch {
	case r.err != io.EOF:
		return r.err
	case r.ended:
		return nil
	}
	return ErrCut
}

func (r *Reader) missing(part string) error {
	switch {
	case r.err == nil:
		return fmt.Errorf("%w: its %s is not whole", ErrDamaged, part)
	case r.err == io.EOF || errors.Is(r.err, ErrCut):
		return fmt.Errorf("%w before the end of its %s, so there is nothing to replay", ErrCut, part)
	}
	return r.err
}

// load unpacks the next chunk of a section into r.data, skipping earlier
// sections. It returns false at a later section, or with r.err set.
func (r *Reader) load(want section) bool {
	c := r.chunks
	for r.err == nil && (!r.held || c.section < want) {
		r.err = c.next()
		r.held = true
	}
	if r.err != nil || c.section > want {
		return false
	}
	r.held = false
	var err error
	r.data, err = r.unpacker.DecodeAll(c.body, slices.Grow(r.data[:0], c.unpacked))
	if err != nil || len(r.data) != c.unpacked {
		r.err = damage(c.offset-int64(headSize+len(c.body)), "does not unpack to the length that it claims")
	}
	return r.err == nil
}
