package trial

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/rng"
)

// scatter is the policy that tries to do with fewer preemptions than a script.
// It keeps some of them, moves a few, and otherwise picks at random whenever a
// thread stops.
type scatter struct {
	queue
	trial  *Trial
	stream rng.Stream
	cuts   []Segment
	delays bool // the script has one
}

func newScatter(t *Trial) *scatter {
	s := &scatter{trial: t, stream: rng.New(t.board.Shuffle, t.board.Begun)}
	script := t.board.Script.Segments.Items()
	var places []Segment
	for i, segment := range script {
		s.delays = s.delays || segment.Delay > 0
		if Preempts(script, i) {
			places = append(places, segment)
		}
	}
	if len(places) == 0 {
		return s
	}
	// Larger sets are more, so they are drawn more often.
	for range max(s.stream.Below(len(places)), s.stream.Below(len(places))) {
		i := s.stream.Below(len(places))
		cut := places[i]
		places[i], places = places[len(places)-1], places[:len(places)-1]
		switch s.stream.Below(6) {
		case 0:
			cut.End += int64(s.stream.Below(7)) - 3
		case 1:
			cut = script[s.stream.Below(len(script))]
			cut.End -= int64(s.stream.Below(int(max(cut.End, 1))))
		}
		s.cuts = append(s.cuts, cut)
	}
	return s
}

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
	for _, cut := range s.cuts {
		if cut.Thread == r.lineage && cut.End > r.points {
			slice = min(slice, cut.End-r.points)
		}
	}
	return s.choose(t, slice)
}

func (s *scatter) Choose(t *sched.Thread, n int) int {
	return s.trial.chooseAs(s.trial.board.Script.Choices.Items(), t, n)
}

func (s *scatter) Delay(least, _ int64) int64 {
	if s.delays && s.stream.Below(2) == 0 {
		return least
	}
	return 0
}
