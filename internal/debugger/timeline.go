package debugger

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"sync"
	"time"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/internal/report"
)

const never = math.MaxInt64

// timeline is the log of a run: a trace, or the start of another timeline and
// then what a head has logged.
type timeline struct {
	trace  *launch.Trace
	parent *timeline
	kept   uint64 // events of the parent
	tail   *journal

	reached int64 // the tick that its head has got to
	spoiled int64 // the tick at which the user changed its head's memory, or never

	// shown is how many bytes of standard output and error the user has seen.
	shown [2]int64
}

// all yields the events so far. The last is an End, which says that the run was
// cut if it has not ended. The caller must have waited for the journal.
func (t *timeline) all(yield func(*event.Event) bool) {
	var last event.Event
	for e := range t.logged {
		if e.Tick >= t.spoiled {
			break
		}
		if last.Tick, last.Thread = e.Tick, e.Thread; e.Kind == event.End {
			yield(t.endOf(e))
			return
		} else if !yield(e) {
			return
		}
	}
	reason := "the debugger had not run it further"
	if t.trace != nil {
		reason = ""
	}
	yield(cutAt(max(last.Tick, min(t.reached, t.spoiled-1)), last.Thread, reason))
}

// endOf turns a missing input into a cut, which is how a replay must see it.
func (t *timeline) endOf(end *event.Event) *event.Event {
	if o, _ := event.DecodeOutcome(end.Data); o.Ending == event.Diverged && t.parent != nil {
		return cutAt(end.Tick, end.Thread, missingInput(&o.Got))
	}
	return end
}

func missingInput(wanted *event.Event) string {
	const lacks = "this timeline needs an input that the recording does not have: "
	if wanted.Kind == event.Ready {
		return lacks + "no thread can run until something comes from outside"
	}
	return fmt.Sprintf("%sthread %d %s", lacks, wanted.Thread, report.Action(wanted))
}

func cutAt(tick int64, thread int, reason string) *event.Event {
	cut := event.Outcome{Ending: event.Cut, Status: event.StatusTrouble, Reason: reason}
	return &event.Event{Kind: event.End, Tick: tick, Thread: thread, Data: cut.Encode()}
}

func (t *timeline) logged(yield func(*event.Event) bool) {
	if t.trace != nil {
		// The trace has been verified, so a failure here reads as a cut.
		r, err := t.trace.Reader()
		for e := new(event.Event); err == nil && r.Next(e) && yield(e); {
		}
		return
	}
	if t.parent != nil {
		left := t.kept
		for e := range t.parent.all {
			if left == 0 {
				break
			} else if left--; !yield(e) {
				return
			}
		}
	}
	t.tail.read(yield)
}

// pulled is a timeline as an [event.Source].
type pulled func() (*event.Event, bool)

func (next pulled) Next(into *event.Event) bool {
	e, ok := next()
	if ok {
		*into = *e
	}
	return ok
}

// journal keeps what a process logs, in a file that has no name. It is a
// [launch.Recorder].
type journal struct {
	mu      sync.Mutex
	file    *os.File
	size    int64
	pending []byte
	codec   event.Codec
	count   uint64
	end     *launch.Result
	sealed  bool
	err     error
}

func (j *journal) Append(e *event.Event) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.sealed {
		return
	}
	j.pending = j.codec.Append(j.pending, e)
	if j.count++; e.Kind == event.End {
		outcome, _ := event.DecodeOutcome(e.Data)
		j.end = &launch.Result{Outcome: outcome, Ticks: e.Tick}
	}
	if len(j.pending) >= 1<<20 {
		j.spill()
	}
}

func (j *journal) Flush() {}

// seal keeps our own killing of the process out of the log.
func (j *journal) seal() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.sealed = true
}

func (j *journal) spill() {
	if j.file == nil && j.err == nil {
		if j.file, j.err = os.CreateTemp("", "btdbg-events-"); j.err == nil {
			os.Remove(j.file.Name())
		}
	}
	if j.err == nil {
		_, j.err = j.file.WriteAt(j.pending, j.size)
		j.size += int64(len(j.pending))
	}
	j.pending = nil
}

// await returns once that many events have arrived, with the End if that is one.
func (j *journal) await(count uint64) (*launch.Result, error) {
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
		j.mu.Lock()
		arrived, end, err := j.count, j.end, j.err
		j.mu.Unlock()
		if err != nil {
			return end, fmt.Errorf("cannot keep the events of this run: %w", err)
		} else if arrived >= count {
			return end, nil
		} else if time.Now().After(deadline) {
			return end, fmt.Errorf("the program has logged %d events, and only %d came", count, arrived)
		}
	}
}

func (j *journal) read(yield func(*event.Event) bool) {
	j.mu.Lock()
	file, size, pending := j.file, j.size, j.pending
	j.mu.Unlock()
	var codec event.Codec
	var e event.Event
	if size > 0 {
		r := bufio.NewReaderSize(io.NewSectionReader(file, 0, size), 16*event.MaxSize)
		for {
			window, _ := r.Peek(event.MaxSize) // short at the end
			n := codec.Decode(window, &e)
			if n == 0 {
				break
			} else if !yield(&e) {
				return
			}
			_, _ = r.Discard(n) // they are in the buffer
		}
	}
	for n := codec.Decode(pending, &e); n > 0 && yield(&e); n = codec.Decode(pending, &e) {
		pending = pending[n:]
	}
}

// save writes the timeline as a trace.
func (t *timeline) save(target *Target, path string) error {
	recording, err := launch.CreateTrace(path)
	if err != nil {
		return err
	}
	recording.Begin(target.header, io.NewSectionReader(target.image, 0, target.image.Size()), target.sources)
	for e := range t.all {
		recording.Append(e)
	}
	return recording.Close()
}

// span is the ticks from one up to another.
type span struct{ from, to int64 }

// turns returns the ticks before a limit in which a thread may have run its own
// code, in order.
func (t *timeline) turns(thread int, limit int64) (turns []span) {
	for e := range t.all {
		switch open := len(turns) > 0 && turns[len(turns)-1].to == never; {
		case e.Tick > limit:
			return turns
		case e.Kind != event.Switch:
		case e.A == int64(thread):
			turns = append(turns, span{e.Tick, never})
		case open:
			turns[len(turns)-1].to = e.Tick
		}
	}
	return turns
}

func compareEnd(s span, tick int64) int { return cmp.Compare(s.to, tick+1) }
