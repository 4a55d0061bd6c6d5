package explore

import (
	"cmp"
	"slices"
	"time"

	"github.com/btdbg/btdbg/internal/trial"
)

// schedule is what a run did, or a script for one to follow.
type schedule struct {
	segments []trial.Segment
	choices  []trial.Choice
}

func readSchedule(t *trial.Tape) schedule {
	return schedule{slices.Clone(t.Segments.Items()), slices.Clone(t.Choices.Items())}
}

func (s schedule) write(t *trial.Tape) {
	t.Segments.Set(s.segments)
	t.Choices.Set(s.choices)
}

func (s schedule) preempts(i int) bool { return trial.Preempts(s.segments, i) }

func (s schedule) indexes(where func(i int) bool) (found []int) {
	for i := range s.segments {
		if where(i) {
			found = append(found, i)
		}
	}
	return found
}

func (s schedule) preemptions() []int { return s.indexes(s.preempts) }

func (s schedule) delays() []int {
	return s.indexes(func(i int) bool { return s.segments[i].Delay > 0 })
}

func (s schedule) delay() (sum time.Duration) {
	for _, segment := range s.segments {
		sum += time.Duration(segment.Delay)
	}
	return sum
}

func (s schedule) simplerThan(other schedule) bool {
	return cmp.Or(
		len(s.preemptions())-len(other.preemptions()),
		len(s.delays())-len(other.delays()),
		len(s.segments)-len(other.segments),
	) < 0
}

// The edits take the indexes of segments, in order, and return a new schedule.

// hastened has the threads go on where they were cut, with what they did next.
func (s schedule) hastened(cuts []int) schedule {
	edited := schedule{choices: s.choices}
	open := map[uint64]int{} // by thread: the segment that takes in its next
	for i, segment := range s.segments {
		at, merges := open[segment.Thread]
		if merges {
			segment.Delay += edited.segments[at].Delay
			edited.segments[at] = segment
			delete(open, segment.Thread)
		} else {
			at, edited.segments = len(edited.segments), append(edited.segments, segment)
		}
		if _, cut := slices.BinarySearch(cuts, i); cut {
			open[segment.Thread], edited.segments[at].End = at, trial.Open
		}
	}
	return edited
}

// postponed leaves the work of the segments to their threads' next ones.
func (s schedule) postponed(cuts []int) schedule {
	edited := schedule{choices: s.choices}
	var delay int64
	for i, segment := range s.segments {
		delay += segment.Delay
		if _, cut := slices.BinarySearch(cuts, i); !cut {
			segment.Delay, delay = delay, 0
			edited.segments = append(edited.segments, segment)
		}
	}
	return edited
}

func (s schedule) undelayed(delays []int) schedule {
	s.segments = slices.Clone(s.segments)
	for _, i := range delays {
		s.segments[i].Delay = 0
	}
	return s
}

func (s schedule) prefix(n int) schedule { return schedule{s.segments[:n], s.choices} }
