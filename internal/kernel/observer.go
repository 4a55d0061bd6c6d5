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

// Bystander is an [Observer] that does nothing, for embedding in one that needs
// only some of the methods.
type Bystander struct{}

func (Bystander) Point(*Thread)                     {}
func (Bystander) Spawned(*Thread)                   {}
func (Bystander) Woken(*Thread)                     {}
func (Bystander) Departed(*Thread, event.Departure) {}
func (Bystander) Resumed(_, _ *Thread)              {}
func (Bystander) Acquired(*Hold)                    {}
func (Bystander) Released(*Hold)                    {}
func (Bystander) Finished(*event.Outcome)           {}

// Observe adds an observer for the rest of the run.
func (k *Kernel) Observe(o Observer) { k.observers = append(k.observers, o) }
