package kernel

import "github.com/btdbg/btdbg/internal/event"

// maxStuck is the most threads that an outcome describes.
const maxStuck = 100

// Stuck returns an outcome that describes the chosen threads, and any thread
// that ended while it held a lock that one of them wants. Idle service threads
// are left out.
func (k *Kernel) Stuck(ending event.Ending, chosen func(*Thread) bool) event.Outcome {
	o := event.Outcome{Ending: ending, Status: event.StatusStuck}
	held := k.Holds()
	holders := map[int][]Hold{}
	for _, h := range held {
		holders[h.Thread] = append(holders[h.Thread], h)
	}
	wanted := map[uintptr]bool{}
	// Holders go first, so that a crowd behind them cannot push them out.
	for _, holding := range [...]bool{true, false} {
		for t := range k.Threads {
			if (holders[t.ID] != nil) != holding || t.wait == event.WaitWork || !chosen(t) {
				continue
			}
			wanted[t.Awaited] = true
			if len(o.Threads) == maxStuck {
				o.Omitted++
				continue
			}
			o.Threads = append(o.Threads, k.describe(t, holders[t.ID]))
		}
	}
	for _, h := range held {
		if wanted[h.Lock] && k.Thread(h.Thread) == nil && len(o.Threads) < 2*maxStuck {
			o.Threads = append(o.Threads, event.Thread{ID: h.Thread, Ended: true, Holds: k.describeHolds([]Hold{h})})
		}
	}
	return o
}

func (k *Kernel) describe(t *Thread, held []Hold) event.Thread {
	d := event.Thread{ID: t.ID, Name: t.Name, Wait: t.wait, Holds: k.describeHolds(held)}
	if t.state == Blocked && t.Awaited != 0 {
		d.Objects = []event.Object{{Address: uint64(t.Awaited)}}
	}
	k.carrier.Describe(t, &d)
	return d
}

func (k *Kernel) describeHolds(held []Hold) (described []event.Hold) {
	for _, h := range held[:min(len(held), maxStuck)] {
		described = append(described, event.Hold{
			Object: event.Object{Address: uint64(h.Lock)},
			Shared: h.Shared,
			Stack:  k.carrier.Frames(h.Callers[:]),
		})
	}
	return described
}

// Entangled returns the threads that wait for locks which they hold among
// themselves, or behind such threads. A Go mutex has no owner, so this proves
// nothing while other threads can still run.
func (k *Kernel) Entangled() map[*Thread]bool {
	waiting := map[*Thread]bool{}
	for t := range k.Threads {
		if t.wait == event.WaitMutex || t.wait == event.WaitReadLock || t.wait == event.WaitWriteLock {
			waiting[t] = true
		}
	}
	if len(waiting) == 0 {
		return nil
	}
	held := k.Holds()
	for shrunk := true; shrunk; {
		shrunk = false
		heldInside := map[uintptr]bool{}
		for _, h := range held {
			if waiting[k.Thread(h.Thread)] {
				heldInside[h.Lock] = true
			}
		}
		for t := range waiting {
			if !heldInside[t.Awaited] {
				delete(waiting, t)
				shrunk = true
			}
		}
	}
	return waiting
}
