package trial

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/rng"
)

// fairSlice is how far a thread may run past its script before others get a turn.
const fairSlice = 20_000

// queue is the ready threads in order of arrival.
type queue struct {
	ready []*sched.Thread
	// stopped is the thread that was running, if it is ready, and why is why.
	stopped *sched.Thread
	why     sched.Cause
}

func (q *queue) Put(t *sched.Thread, why sched.Cause) bool {
	if why != sched.Spawned && why != sched.Woken {
		q.stopped, q.why = t, why
	}
	q.ready = append(q.ready, t)
	return false
}

func (q *queue) Take(t *sched.Thread) {
	if t == q.stopped {
		q.stopped = nil
	}
	if q.ready[0] == t {
		q.ready = q.ready[1:]
		return
	}
	for i := range q.ready {
		if q.ready[i] == t {
			q.ready = append(q.ready[:i], q.ready[i+1:]...)
			return
		}
	}
}

func (q *queue) choose(t *sched.Thread, slice int64) (*sched.Thread, int64) {
	q.Take(t)
	q.stopped = nil
	return t, slice
}

// follower is the policy that follows a script as far as it can: the script may
// have been edited, so it skips a segment whose thread is not ready or is past
// its end. After the script, threads run in turn until they stop by themselves.
type follower struct {
	queue
	trial   *Trial
	script  []Segment
	choices []Choice
	begun   bool // script[0] is under way
	delay   int64
}

func (f *follower) Next() (*sched.Thread, int64) {
	f.delay = 0
	goesOn := f.stopped != nil && f.why == sched.Displaced
	if f.begun {
		s := &f.script[0]
		if f.stopped != nil && f.trial.records[f.stopped.ID].points < s.End {
			return f.choose(f.stopped, s.slice(f.trial.records[f.stopped.ID]))
		}
		goesOn = goesOn || f.stopped != nil && s.Cut() && f.why == sched.Expired
		f.script, f.begun = f.script[1:], false
	}
	for ; len(f.script) > 0; f.script = f.script[1:] {
		s := &f.script[0]
		for _, t := range f.ready {
			if r := f.trial.records[t.ID]; r.lineage == s.Thread && s.liesAhead(r) {
				f.begun, f.delay = true, s.Delay
				return f.choose(t, s.slice(r))
			}
		}
	}
	if goesOn {
		return f.choose(f.stopped, fairSlice)
	}
	return f.choose(f.ready[0], fairSlice)
}

func (s *Segment) liesAhead(r *record) bool {
	return s.End == Open || r.points < s.End || r.points == s.End && s.Departure != event.Preempted
}

func (s *Segment) slice(r *record) int64 {
	if s.Cut() {
		return s.End - r.points
	}
	return max(s.End-r.points, 0) + fairSlice
}

func (f *follower) Delay(least, most int64) int64 {
	if f.delay == 0 {
		return 0
	}
	return min(max(f.delay, least), most)
}

func (f *follower) Choose(t *sched.Thread, n int) int { return f.trial.chooseAs(f.choices, t, n) }

// chooseAs returns the thread's next choice in a script.
func (t *Trial) chooseAs(script []Choice, thread *sched.Thread, n int) int {
	for r := t.records[thread.ID]; r.choices < len(script); {
		c := script[r.choices]
		if r.choices++; c.Thread == r.lineage {
			return c.Value % n
		}
	}
	return t.draw(n)
}

// scatter is the policy that preempts only where a segment of the script is cut,
// and otherwise picks at random whenever a thread stops.
type scatter struct {
	queue
	trial  *Trial
	stream rng.Stream
}

func newScatter(t *Trial) *scatter { return &scatter{trial: t, stream: rng.New(t.board.Shuffle, 0)} }

func (s *scatter) Next() (*sched.Thread, int64) {
	t := s.stopped
	if t == nil || s.why != sched.Displaced {
		others := len(s.ready)
		if t != nil && others > 1 && s.ready[others-1] == t {
			others--
		}
		t = s.ready[s.stream.Below(others)]
	}
	r, slice := s.trial.records[t.ID], int64(fairSlice)
	for _, cut := range s.trial.board.Script.Segments.Items() {
		if cut.Thread == r.lineage && cut.End > r.points {
			slice = min(slice, cut.End-r.points)
		}
	}
	return s.choose(t, slice)
}

func (s *scatter) Choose(t *sched.Thread, n int) int {
	return s.trial.chooseAs(s.trial.board.Script.Choices.Items(), t, n)
}
