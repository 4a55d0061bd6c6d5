package replay

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"strings"
)

// chunks reads a trace's chunks and checks their sums, without unpacking them.
type chunks struct {
	in           io.Reader
	format       int
	offset       int64
	finishedSize int64 // 0 if the writer did not finish the file
	count        uint32

	// The chunk last read.
	section  section
	unpacked int
	body     []byte
}

func openChunks(in io.Reader) (*chunks, error) {
	c := &chunks{in: in}
	var p [preambleSize]byte
	n, err := io.ReadFull(in, p[:])
	c.offset = int64(n)
	switch {
	case err != nil && !isEnd(err):
		return nil, err
	case n == 0:
		return nil, fmt.Errorf("%w: the file is empty", ErrNotTrace)
	case !strings.HasPrefix(magic, string(p[:min(n, len(magic))])):
		return nil, ErrNotTrace
	case err != nil:
		return nil, fmt.Errorf("%w: it has only %d bytes", ErrTruncated, n)
	}
	c.format = int(little.Uint32(p[len(magic):]))
	c.finishedSize = int64(little.Uint64(p[len(magic)+4:]))
	sound := little.Uint32(p[preambleSize-4:]) == crc32.Checksum(p[:preambleSize-4], castagnoli)
	switch {
	case c.format > Format && sound:
		return nil, fmt.Errorf("%w: it has format %d, and this one reads up to %d; upgrade btdbg", ErrNewer, c.format, Format)
	case c.format > Format:
		return nil, fmt.Errorf("%w, or %w: it claims format %d, and this one reads up to %d", ErrDamaged, ErrNewer, c.format, Format)
	case !sound || c.format == 0:
		return nil, fmt.Errorf("%w: wrong checksum in its first %d bytes", ErrDamaged, preambleSize)
	}
	return c, nil
}

func isEnd(err error) bool { return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) }

// next reads one chunk. It returns io.EOF where the file ends between chunks
// and is not known to have been longer.
func (c *chunks) next() error {
	at := c.offset
	var head [headSize]byte
	if err := c.read(head[:]); err != nil {
		if errors.Is(err, ErrCut) && c.offset == at || c.finishedSize == at && c.offset == at {
			return io.EOF
		}
		return err
	}
	s, unpacked, packed := section(head[0]), little.Uint32(head[1:]), little.Uint32(head[5:])
	switch {
	case little.Uint32(head[13:]) != headSum(c.count, head[:]):
		return damage(at, "has a wrong checksum in its head")
	case unpacked > maxUnpacked || packed > maxPacked:
		return damage(at, "claims an impossible length")
	case s < max(c.section, headerSection) || s > eventSection || (s == headerSection) != (c.count == 0):
		return damage(at, "is out of place")
	}
	c.body = slices.Grow(c.body[:0], int(packed))[:packed]
	if err := c.read(c.body); err != nil {
		return err
	}
	if little.Uint32(head[9:]) != crc32.Checksum(c.body, castagnoli) {
		return damage(at, "has a wrong checksum")
	}
	c.section, c.unpacked = s, int(unpacked)
	c.count++
	return nil
}

func (c *chunks) read(b []byte) error {
	n, err := io.ReadFull(c.in, b)
	c.offset += int64(n)
	switch {
	case !isEnd(err):
		return err
	case c.finishedSize == 0:
		return ErrCut
	case c.offset < c.finishedSize:
		return fmt.Errorf("%w: it has %d of its %d bytes", ErrTruncated, c.offset, c.finishedSize)
	}
	return fmt.Errorf("%w: its last chunk runs past the end of the file", ErrDamaged)
}

func damage(offset int64, how string) error {
	return fmt.Errorf("%w: the chunk at byte %d %s", ErrDamaged, offset, how)
}

// Verify checks every checksum of a trace without unpacking it, so that damage
// is found before anything runs. A trace that was cut short is no error here.
func Verify(trace io.Reader) error {
	c, err := openChunks(trace)
	for err == nil {
		err = c.next()
	}
	if err == io.EOF || errors.Is(err, ErrCut) {
		return nil
	}
	return err
}
