package kernel

import "github.com/btdbg/btdbg/bthreads/sched"

// AllowDelay sets how many nanoseconds of virtual time, in all, a policy that is
// a [sched.Delayer] may let pass while threads could run.
func (k *Kernel) AllowDelay(allowance int64) { k.allowance, k.foreseen = allowance, 0 }

// Foresee notes that a timer's time has changed from old to when, or to 0. A timer
// that nobody waits for yet is not in the reactor, and a delay may pass it too.
func (k *Kernel) Foresee(old, when int64) {
	now := k.Monotonic()
	if k.foreseen == old || k.foreseen <= now {
		k.foreseen = 0
	}
	if when > now && (k.foreseen == 0 || when < k.foreseen) {
		k.foreseen = when
	}
}

// Leap has virtual time move on at the next point, whoever could run. A replay
// finds that in its log.
func (k *Kernel) Leap(elapsed int64) {
	if k.virtual && !k.Replaying() {
		k.dueAt, k.pollAt = max(k.dueAt, k.Monotonic()+elapsed), k.Ticks()
		k.refuel()
	}
}

// offerDelay is called when a thread has been chosen.
func (k *Kernel) offerDelay() {
	when, timed := k.Reactor.NextTimer()
	if k.foreseen > k.Monotonic() && (!timed || k.foreseen < when) {
		when, timed = k.foreseen, true
	}
	least := max(when-k.Monotonic(), 1)
	if !timed || least > k.allowance || !k.virtual {
		return
	}
	if delayer, delays := k.policy.(sched.Delayer); delays {
		if delay := min(delayer.Delay(least, k.allowance), k.allowance); delay > 0 {
			k.allowance -= delay
			k.Leap(delay)
		}
	}
}
