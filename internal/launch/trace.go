package launch

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"os"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/replay"
)

// Trace is a trace file whose checksums hold. It can be replayed many times, and
// from several goroutines at once.
type Trace struct {
	Path   string
	Header replay.Header
	Format int
	// Truncated is set for a finished trace that has since lost its end.
	Truncated error

	file       *os.File
	size       int64
	executable *os.File
}

// OpenTrace opens a trace and checks it. It runs nothing.
func OpenTrace(path string) (*Trace, error) {
	t := &Trace{Path: path}
	if err := t.open(); err != nil {
		t.Close()
		return nil, t.failure(err)
	}
	return t, nil
}

func (t *Trace) open() (err error) {
	if info, err := os.Stat(t.Path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%w: it is not a regular file", replay.ErrNotTrace)
	}
	if t.file, err = os.Open(t.Path); err != nil {
		return err
	}
	if t.size, err = t.file.Seek(0, io.SeekEnd); err != nil {
		return err
	}
	if err := replay.Verify(io.NewSectionReader(t.file, 0, t.size)); errors.Is(err, replay.ErrTruncated) {
		t.Truncated = t.failure(err)
	} else if err != nil {
		return err
	}
	r, err := t.Reader()
	if err == nil {
		t.Header, t.Format = r.Header, r.Format
	}
	return err
}

func (t *Trace) failure(err error) error { return fmt.Errorf("%s: %w", t.Path, build.Cause(err)) }

// Close releases the file and the executable.
func (t *Trace) Close() {
	t.file.Close()
	t.executable.Close()
}

// Reader returns a new reader at the start of the trace.
func (t *Trace) Reader() (*replay.Reader, error) {
	return replay.NewReader(io.NewSectionReader(t.file, 0, t.size))
}

// Executable returns the program in the trace, as a file in memory that the
// trace owns. The first call must not be beside another.
func (t *Trace) Executable() (*os.File, error) {
	switch {
	case t.executable != nil:
		return t.executable, nil
	case t.Header.ExecutableSize == 0:
		return nil, fmt.Errorf("%s was made by the thread library and holds no program; replay it from the program that made it", t.Path)
	}
	// Linux 6.3 added MFD_EXEC, and may be set to insist on it.
	written, err := MemoryFile("btdbg-replay", unix.MFD_EXEC)
	if errors.Is(err, unix.EINVAL) {
		written, err = MemoryFile("btdbg-replay", 0)
	}
	if err != nil {
		return nil, err
	}
	defer written.Close()
	r, err := t.Reader()
	if err == nil {
		err = r.ReadExecutable(written)
	}
	if err != nil {
		return nil, t.failure(err)
	}
	// Linux does not run a file that is open for writing.
	t.executable, err = os.Open(procPath(written))
	return t.executable, err
}

// Replay runs the trace again. Of the command it uses only the standard output
// and error and the forwarding of signals. The settings' options are added to the
// recorded ones.
func (t *Trace) Replay(c Command, s Settings) (*Result, error) {
	if t.Header.Protocol > control.Protocol {
		return nil, t.failure(fmt.Errorf("%w; upgrade btdbg", replay.ErrNewer))
	}
	executable, err := t.Executable()
	if err != nil {
		return nil, err
	}
	events, err := t.Reader()
	if err != nil {
		return nil, t.failure(err)
	}
	c.Executable, c.Args, c.Env, c.Dir, c.Stdin = executable, t.Header.Args, t.Header.Env, "", nil
	s.Replay, s.Options = events, merge(t.Header.Options, s.Options)
	result, err := Run(c, s)
	if err != nil {
		return nil, err
	}
	if err := events.Err(); result.Ending == event.Cut && err != nil && !IsCut(err) {
		return nil, t.failure(err)
	}
	return result, nil
}

// IsCut reports whether an error says only that a trace stops early.
func IsCut(err error) bool {
	return errors.Is(err, replay.ErrCut) || errors.Is(err, replay.ErrTruncated)
}

func merge(base, extra map[string]string) map[string]string {
	merged := map[string]string{}
	maps.Copy(merged, base)
	maps.Copy(merged, extra)
	return merged
}
