package launch

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/replay"
)

// Recording is a trace file that is being written. It is a [Recorder].
//
// Storing the executable takes a while, and would slow the program's start, so it
// waits for the first event. A trace of the same name stays until the new one can be replayed.
type Recording struct {
	// MaxSize, if not 0, ends the trace before the file has more bytes than that.
	// The run goes on.
	MaxSize int64
	// Stopped, if set, is told why when the trace ends before the run does.
	Stopped func(reason string)

	path     string
	file     *os.File
	draft    bool // file is under another name, to be renamed to path
	writer   *replay.Writer
	preface  func() error // writes what comes before the events; nil once it has
	lastTick int64
	stopped  bool
	err      error
}

// CreateTrace checks that a trace can be written at path, and changes nothing
// there yet. [Recording.Begin] or [Recording.Abandon] must follow.
func CreateTrace(path string) (*Recording, error) {
	r := &Recording{path: path}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		r.path = target
	}
	info, err := os.Stat(r.path)
	switch {
	case err == nil && info.IsDir():
		err = errors.New("it is a folder")
	case err == nil && !info.Mode().IsRegular():
		r.file, err = os.OpenFile(path, os.O_WRONLY, 0)
	case err == nil && filepath.Ext(path) == ".go":
		err = errors.New("that would replace a Go file")
	case err == nil && unix.Access(r.path, unix.W_OK) != nil:
		err = errors.New("that file is read-only")
	default:
		// A trace holds secrets, and CreateTemp makes a file that only its owner reads.
		r.file, err = os.CreateTemp(filepath.Dir(r.path), ".btdbg-")
		r.draft = true
	}
	if err != nil {
		return nil, r.failure(err)
	}
	return r, nil
}

func (r *Recording) failure(err error) error {
	return fmt.Errorf("cannot write the trace %s: %w", r.path, build.Cause(err))
}

// Abandon leaves things as they were before [CreateTrace].
func (r *Recording) Abandon() {
	r.file.Close()
	if r.draft {
		os.Remove(r.file.Name())
	}
}

// Begin gives what comes before the events. [Recording.Close] must follow.
func (r *Recording) Begin(h replay.Header, executable *io.SectionReader, sources []build.Source) {
	h.ExecutableSize = executable.Size()
	r.preface = func() error { return r.writeProgram(h, executable, sources) }
}

func (r *Recording) writePreface() {
	r.err, r.preface = r.preface(), nil
	if r.err == nil && r.draft {
		r.err = os.Rename(r.file.Name(), r.path)
		r.draft = r.err != nil
	}
}

func (r *Recording) writeProgram(h replay.Header, executable io.Reader, sources []build.Source) (err error) {
	if r.writer, err = replay.NewWriter(r.file, h); err != nil {
		return err
	}
	err = r.writer.WriteExecutable(executable)
	for _, s := range sources {
		err = r.writer.WriteSource(s.Path, s.Text)
	}
	return err
}

// endRoom covers the End event and the last chunk's own head.
const endRoom = 1024

// Append adds an event, unless the trace has stopped.
func (r *Recording) Append(e *event.Event) {
	if r.preface != nil {
		r.writePreface()
		r.stopOn(r.err)
	}
	switch {
	case r.stopped:
	case r.MaxSize > 0 && r.writer.Size()+int64(len(e.Data))+endRoom > r.MaxSize && e.Kind != event.End:
		cut := event.Outcome{Ending: event.Cut, Status: event.StatusTrouble, Reason: "the trace reached its --max-size"}
		// The cut lies just before this event, so that a replay does not wait for it.
		r.writer.Append(&event.Event{Kind: event.End, Tick: max(e.Tick-1, r.lastTick), Thread: e.Thread, Data: cut.Encode()})
		r.Flush()
		r.stop(cut.Reason)
	default:
		r.writer.Append(e)
		r.lastTick = e.Tick
	}
}

// Flush writes out the events so far.
func (r *Recording) Flush() {
	if r.preface == nil && !r.stopped {
		r.stopOn(r.writer.Flush())
	}
}

func (r *Recording) stopOn(err error) {
	if err != nil {
		r.err = err
		r.stop(r.failure(err).Error())
	}
}

func (r *Recording) stop(reason string) {
	if !r.stopped && r.Stopped != nil {
		r.Stopped(reason)
	}
	r.stopped = true
}

// Close finishes the file. After an error, what was written before it replays.
func (r *Recording) Close() error {
	if r.preface != nil {
		r.writePreface()
	}
	if r.err == nil {
		r.err = errors.Join(r.writer.Close(), r.file.Close())
	}
	if r.err == nil {
		return nil
	}
	r.Abandon()
	if r.draft {
		return r.failure(r.err)
	}
	return fmt.Errorf("%w; it was cut short, and replays up to there", r.failure(r.err))
}
