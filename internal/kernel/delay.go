package kernel

import "github.com/btdbg/btdbg/bthreads/sched"

// AllowDelay sets how many nanoseconds of virtual time, in all, a policy that is
// a [sched.Delayer] may let pass while threads could run.
func (k *Kernel) AllowDelay(allowance int64) { k.allowance = allowance }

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
