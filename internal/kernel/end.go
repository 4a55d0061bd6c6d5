package kernel

import "github.com/btdbg/btdbg/internal/event"

// Outcome returns how the run ended, or nil while it goes on.
func (k *Kernel) Outcome() *event.Outcome { return k.outcome }

// Finish ends the run with o and logs that. A replay must end where and as its
// recording did, or it has diverged.
func (k *Kernel) Finish(o event.Outcome) {
	if k.outcome != nil {
		return
	}
	if k.following() {
		logged, _ := k.loggedOutcome()
		if logged.Ending != o.Ending || logged.Status != o.Status || k.head.Tick != k.Ticks() {
			k.Diverge(event.Event{Kind: event.End, Data: (&event.Outcome{Ending: o.Ending, Status: o.Status}).Encode()})
		}
	}
	k.conclude(o)
}

// Fail ends the run because the kernel cannot go on. It does not return.
func (k *Kernel) Fail(reason string) {
	k.conclude(event.Outcome{Ending: event.Failed, Status: event.StatusTrouble, Reason: reason})
	k.carrier.Abort()
}

// Diverge ends a replay whose program did got where the log has something else.
// It does not return. A run that was ended from outside may be stopped anywhere
// after its last event, so there the replay ends as the recording did.
func (k *Kernel) Diverge(got event.Event) {
	o, ended := k.loggedOutcome()
	if !ended || !endedFromOutside(&o) {
		got.Tick, got.Thread = k.Ticks(), k.current.ID
		o = event.Outcome{Ending: event.Diverged, Status: event.StatusTrouble, Expected: k.head, Got: got}
		o.Expected.Data = append([]byte(nil), k.head.Data[:min(len(k.head.Data), event.MaxData/4)]...)
	}
	k.conclude(o)
	k.carrier.Abort()
}

func endedFromOutside(o *event.Outcome) bool {
	// A deadlock has a reason if it was found while other threads still ran.
	return o.Ending == event.Deadlock && o.Reason != "" || o.Ending == event.Cut || o.Ending == event.Failed || o.Ending == event.Livelock || o.Signal != 0
}

func (k *Kernel) loggedOutcome() (event.Outcome, bool) {
	if k.head.Kind != event.End {
		return event.Outcome{}, false
	}
	return event.DecodeOutcome(k.head.Data)
}

func (k *Kernel) conclude(o event.Outcome) {
	k.outcome = &o
	for _, observer := range k.observers {
		observer.Finished(&o)
	}
	k.Log(event.End, 0, 0, o.Encode())
}

// OnDeadlock has the loop call rescue before it declares a deadlock. If rescue
// returns true, it has woken a thread or ended the run itself. A replay calls it
// whenever no thread is ready and the log wakes none.
func (k *Kernel) OnDeadlock(rescue func() bool) { k.rescuers = append(k.rescuers, rescue) }

func (k *Kernel) rescued() bool {
	for _, rescue := range k.rescuers {
		if rescue() {
			return true
		}
	}
	return false
}

func (k *Kernel) deadlock() {
	if k.steward != nil && k.steward.Stalled() {
		return
	}
	if !k.rescued() {
		k.Finish(k.Stuck(event.Deadlock, func(*Thread) bool { return true }))
	}
}

// starve is called in a replay when no thread is ready and the log wakes none.
func (k *Kernel) starve() {
	if k.rescued() {
		return
	}
	if logged, _ := k.loggedOutcome(); logged.Ending != event.Deadlock {
		k.Diverge(event.Event{Kind: event.Switch, B: int64(k.departure)})
	}
	k.deadlock()
}
