package trial

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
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

// imitator is the policy that is most like Go's scheduler on one core: the thread
// that was made or woken last goes ahead of the queue.
type imitator struct {
	queue
	newest *sched.Thread
	streak int // how many in a row have gone ahead
}

// maxStreak keeps two threads that wake each other from starving the queue.
const maxStreak = 1000

func (m *imitator) Put(t *sched.Thread, why sched.Cause) bool {
	if why == sched.Spawned || why == sched.Woken {
		m.newest = t
	}
	return m.queue.Put(t, why)
}

func (m *imitator) Take(t *sched.Thread) {
	if t == m.newest {
		m.newest = nil
	}
	m.queue.Take(t)
}

func (m *imitator) Next() (*sched.Thread, int64) {
	if m.stopped != nil && m.why == sched.Displaced {
		return m.choose(m.stopped, fairSlice)
	}
	t := m.newest
	if m.streak++; t == nil || m.streak > maxStreak {
		t, m.streak = m.ready[0], 0
	}
	m.newest = nil
	return m.choose(t, fairSlice)
}
