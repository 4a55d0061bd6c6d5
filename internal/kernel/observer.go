package kernel

import "github.com/btdbg/btdbg/internal/event"

// Observer watches a run, for the debugger, the timeline or a search. Its
// methods may be called on a small system stack, and must not block.
type Observer interface {
	// Point is called on t's own stack at each point from the alarm on, before
	// the scheduler acts. See [Kernel.SetAlarm].
	Point(t *Thread)
	Spawned(t *Thread)
	Woken(t *Thread)
	// Departed is called when t blocks, yields or ends.
	Departed(t *Thread, why event.Departure)
	// Resumed is called when a thread has been chosen, before it runs. It may
	// be the one that ran last.
	Resumed(last, next *Thread)
	Acquired(h *Hold)
	Released(h *Hold)
	Finished(o *event.Outcome)
}

// Observe adds an observer for the rest of the run.
func (k *Kernel) Observe(o Observer) { k.observers = append(k.observers, o) }
