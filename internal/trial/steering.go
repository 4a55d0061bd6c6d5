package trial

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/sys"
)

// steering makes a trial its kernel's policy. It hands each choice to the policy
// of the run, and writes the answer on the board.
type steering struct {
	policy  sched.Policy
	taping  bool
	segment *Segment // the last on the tape, while there is room
	holder  *record  // of the thread that has the processor, or nil
	since   int64    // the tick up to which the holder's points are counted
	fresh   bool     // the segment began at the last choice
	yielded bool     // the last choice let the holder go on after a yield
}

// steer changes the policy.
func (t *Trial) steer(policy sched.Policy, taping bool) {
	k := t.kernel
	t.steering = steering{policy: policy, taping: taping, holder: t.records[k.Current().ID], since: k.Ticks()}
	if taping {
		t.board.Taken.Segments.Set(nil)
		t.board.Taken.Choices.Set(nil)
	}
	for thread := range k.Threads {
		if thread.State() == kernel.Ready && !thread.Frozen() {
			policy.Put(&thread.Thread, sched.Woken)
		}
	}
	k.Preempt()
}

// Put is part of [sched.Policy].
func (t *Trial) Put(thread *sched.Thread, why sched.Cause) bool { return t.policy.Put(thread, why) }

// Take is part of [sched.Policy].
func (t *Trial) Take(thread *sched.Thread) { t.policy.Take(thread) }

// Next is part of [sched.Policy].
func (t *Trial) Next() (*sched.Thread, int64) {
	k, last := t.kernel, t.holder
	if last != nil {
		last.points += k.Ticks() - t.since
	}
	t.since = k.Ticks()
	t.board.Slept = k.Monotonic() - t.firstTime - (t.since-t.firstTick)*kernel.TickTime
	thread, slice := t.policy.Next()
	t.fresh, t.yielded = false, false
	if last != nil && thread == &k.Current().Thread && t.segment != nil {
		return thread, slice
	}
	t.holder = t.records[thread.ID]
	switch s := t.segment; {
	case s != nil && s.Departure == event.Yields && s.ID == thread.ID:
		s.End, t.yielded = s.End+1, true // so that a run which ends here is followed past the yield
	case last != nil:
		t.closeSegment(last, event.Preempted)
		fallthrough
	default:
		t.openSegment(thread.ID)
	}
	return thread, slice
}

// Departed leaves the tick of a departure out of the thread's points, so that
// they do not depend on whether it had to wait.
func (t *Trial) Departed(thread *kernel.Thread, why event.Departure) {
	if r := t.holder; r != nil {
		r.points += t.kernel.Ticks() - 1 - t.since
		t.closeSegment(r, why)
	}
	t.holder = nil
	t.departures++
	if why == event.Exits {
		// A test's own thread is left out, since package testing has a first time too.
		if thread.ID > t.elders && thread.Parent != 1 {
			t.work += t.records[thread.ID].points
		}
		delete(t.records, thread.ID)
	}
}

func (t *Trial) closeSegment(r *record, why event.Departure) {
	if t.segment != nil {
		t.segment.End, t.segment.Departure = r.points, why
	}
}

func (t *Trial) openSegment(id int) {
	t.segment, t.fresh = nil, true
	if !t.taping {
		return
	}
	tape := &t.board.Taken.Segments
	if t.taping = tape.Add(Segment{Thread: t.holder.lineage, End: Open, ID: id}); t.taping {
		t.segment = &tape.Items()[tape.count-1]
		if t.scripted() {
			t.board.Scripted = tape.count
		}
	}
}

// scripted reports whether the last choice was other than a follower's default.
func (t *Trial) scripted() bool {
	f, follows := t.policy.(*follower)
	return !follows || len(f.script) > 0
}

// Delay is part of [sched.Delayer]. A delay begins a segment.
func (t *Trial) Delay(least, most int64) int64 {
	delayer, delays := t.policy.(sched.Delayer)
	if !delays {
		return 0
	}
	delay := delayer.Delay(least, most)
	if delay > 0 && !t.fresh {
		why := event.Preempted
		if t.yielded {
			why = event.Yields
		}
		t.closeSegment(t.holder, why)
		t.openSegment(t.kernel.Current().ID)
	}
	if t.segment != nil {
		t.segment.Delay += delay
	}
	return delay
}

// Choose is part of [sched.Chooser].
func (t *Trial) Choose(thread *sched.Thread, n int) int {
	choice := t.draw(n)
	if chooser, chooses := t.policy.(sched.Chooser); chooses {
		choice = chooser.Choose(thread, n)
	}
	if t.taping {
		t.board.Chose = true
		t.board.Taken.Choices.Add(Choice{t.records[thread.ID].lineage, choice})
	}
	return choice
}

// draw peeks at the running thread's stream, since a replay would not draw on it.
func (t *Trial) draw(n int) int {
	stream := t.kernel.Current().Random
	stream ^= 1
	return stream.Below(n)
}

// maxNarrated is how many segments, the last of a script, have their places noted.
const maxNarrated = 1000

// narrate notes the stack at the last point of each segment that is followed. A
// note is the segment's index, and then a function, file and line for each frame.
func (t *Trial) narrate() {
	script, index := t.board.Script.Segments.Items(), t.board.Taken.Segments.count-1
	if t.segment == nil || t.holder == nil || index >= len(script) || index < len(script)-maxNarrated {
		return
	}
	if script[index].End != t.holder.points+t.kernel.Ticks()-t.since {
		return
	}
	note := sys.Itoa(int64(index))
	for _, f := range t.Host.Stack() {
		note += "\x00" + f.Function + "\x00" + f.File + "\x00" + sys.Itoa(int64(f.Line))
	}
	t.board.Notes.Add([]byte(note + "\n")...)
}

func (t *Trial) narrating() bool { return t.board.Mode == Narrate && t.taping && t.scripted() }
