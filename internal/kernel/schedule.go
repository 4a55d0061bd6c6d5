package kernel

import (
	"unsafe"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
)

// Block stops the running thread until it is woken.
func (k *Kernel) Block(wait event.Wait, object uintptr) {
	t := k.current // Park changes it
	k.transfer(t, k.Park(wait, object))
}

// Park is Block for a carrier that does the switch itself. It returns the
// thread to run, or nil for the loop.
func (k *Kernel) Park(wait event.Wait, object uintptr) *Thread {
	t := k.current
	t.state, t.wait, t.Awaited = Blocked, wait, object
	return k.depart(event.Blocks + event.Departure(wait))
}

// Exit ends the running thread. It returns the thread to run, or nil for the
// loop.
func (k *Kernel) Exit() *Thread {
	t := k.current
	k.SetDaemon(t, true)
	t.state = Ended
	k.threads.Delete(t.ID)
	return k.depart(event.Exits)
}

// Yield lets the policy choose another thread.
func (k *Kernel) Yield() {
	t := k.current // StepAside changes it
	k.transfer(t, k.StepAside())
}

// StepAside is Yield for a carrier that does the switch itself. It returns the
// thread to run, which may be the same, or nil for the loop.
func (k *Kernel) StepAside() *Thread {
	t := k.current
	k.checkOverrun()
	t.Next = sched.Op{Kind: sched.OpYield}
	k.makeReady(t, sched.Yielded)
	return k.depart(event.Yields)
}

// exchanger is the default policy, which has a short cut for a forced switch, and
// whose choices need no check.
type exchanger interface {
	PutAndTake(yielded, chosen *sched.Thread)
}

func (k *Kernel) usePolicy(policy sched.Policy) {
	k.policy = policy
	k.usual, _ = policy.(exchanger)
}

// StepAsideFor is [Kernel.Force] and StepAside.
func (k *Kernel) StepAsideFor(t *Thread) *Thread {
	self := k.current
	if !k.undisturbed(1) || !t.eligible() || self.frozen > 0 {
		k.forced = t
		return k.StepAside()
	}
	self.Next, self.state = sched.Op{Kind: sched.OpYield}, Ready
	if k.usual != nil {
		k.usual.PutAndTake(&self.Thread, &t.Thread)
	} else {
		k.policy.Put(&self.Thread, sched.Yielded)
		k.policy.Take(&t.Thread)
	}
	*k.fuel--
	k.departure, k.forced = event.Yields, nil
	// This is all that resume would do, with nothing to log and no fuel to change.
	if end := k.Ticks() + sched.DefaultSlice; k.sink == nil && t.Pushed == nil && k.allowance == 0 && k.fuelEnd == min(end, k.alarm, k.pollAt) {
		k.switches++
		k.current, t.state, k.sliceEnd, k.displaced = t, Running, end, false
		return t
	}
	k.ready++
	return k.resume(t, sched.DefaultSlice)
}

// Force makes t, if it is ready then, the next thread to run, and ends the
// running thread's slice. It has no effect on a replay that has no policy.
func (k *Kernel) Force(t *Thread) {
	k.forced = t
	k.Preempt()
}

// Choose returns a number in [0, n) for the running thread.
func (k *Kernel) Choose(n int) int {
	chooser, steered := k.policy.(sched.Chooser)
	choice := k.current.Random.Below(n)
	if steered {
		choice = chooser.Choose(&k.current.Thread, n)
	}
	switch {
	case k.Replaying() && k.Peek(event.Choice):
		if choice = int(k.head.B); choice < 0 || choice >= n {
			k.Diverge(event.Event{Kind: event.Choice, A: int64(n)})
		}
		k.Expect(event.Choice, int64(n))
	case !k.Replaying() && steered:
		k.Log(event.Choice, int64(n), int64(choice), nil)
	}
	return choice
}

// Next is the body of the loop. It runs handlers, and waits if it must, until a
// thread is ready, and returns that thread. It returns nil when the run is over.
func (k *Kernel) Next() *Thread {
	for k.outcome == nil {
		if k.essential == 0 {
			k.Finish(event.Outcome{Ending: event.Exited})
			break
		}
		k.deliver()
		if t := k.choose(); t != nil {
			return t
		}
		k.idle()
	}
	return nil
}

func (k *Kernel) transfer(from, to *Thread) {
	if from != to {
		k.carrier.Switch(from, to)
	}
}

// depart counts a tick, so that the scheduler acts at most once in each.
func (k *Kernel) depart(why event.Departure) *Thread {
	*k.fuel--
	k.departure = why
	if k.undisturbed(0) && k.ready > 0 {
		if k.usual != nil && k.forced == nil {
			chosen, slice := k.policy.Next()
			return k.resume((*Thread)(unsafe.Pointer(chosen)), slice)
		}
		return k.resume(k.nominate())
	}
	for _, o := range k.observers {
		o.Departed(k.current, why)
	}
	return k.handOver()
}

// undisturbed reports whether, so many ticks from now, a thread that stops can
// pass the processor on with no word to the log, an observer or the loop.
func (k *Kernel) undisturbed(ticks int64) bool {
	return k.source == nil && len(k.observers) == 0 && !k.chooseOnLoop && k.essential > 0 && k.Ticks()+ticks < k.pollAt
}

// handOver returns the thread to run, or nil if the loop has work first.
func (k *Kernel) handOver() *Thread {
	if k.essential == 0 || k.interrupted() || k.chooseOnLoop && k.mustChoose() {
		return nil
	}
	return k.choose()
}

func (k *Kernel) mustChoose() bool {
	if k.policy == nil {
		return k.current.state != Running || k.Peek(event.Switch)
	}
	return k.current.state != Running || k.Ticks() >= k.sliceEnd
}

// choose returns the thread to run, which may be the one that is running, or
// nil if none is ready.
func (k *Kernel) choose() *Thread {
	last := k.current
	if !k.mustChoose() {
		if k.policy == nil {
			k.sliceEnd = never
		}
		k.refuel()
		return last
	}
	if last.state == Running {
		k.requeue(last)
	}
	if k.ready == 0 {
		return nil
	}
	t, slice := k.nominate()
	if k.overruled(t) {
		return k.choose()
	}
	return k.resume(t, slice)
}

// resume gives the processor to a thread that has been nominated, and returns it.
func (k *Kernel) resume(t *Thread, slice int64) *Thread {
	last := k.current
	k.ready--
	if t != last {
		if k.source != nil {
			k.Check(event.Switch, int64(t.ID), int64(k.departure), nil)
		} else if k.sink != nil {
			k.Log(event.Switch, int64(t.ID), int64(k.departure), nil)
		}
		if last.ID != 0 {
			k.switches++
		}
	}
	k.current, t.state = t, Running
	k.sliceEnd, k.displaced = k.Ticks()+min(max(slice, 1), sched.Forever), false
	if k.source != nil || t.Pushed != nil || k.fuelEnd != min(k.sliceEnd, k.alarm, k.pollAt) { // else it changes nothing
		k.refuel()
	}
	for _, o := range k.observers {
		o.Resumed(last, t)
	}
	if k.allowance > 0 {
		k.offerDelay()
	}
	return t
}

// requeue takes the processor from a thread that stands at a point.
func (k *Kernel) requeue(t *Thread) {
	why := sched.Expired
	if k.displaced {
		why = sched.Displaced
	}
	k.departure = event.Preempted
	if k.forced != nil || t.frozen > 0 {
		k.departure = event.Forced
	}
	if k.policy == nil {
		k.departure = event.Departure(k.head.B)
	}
	t.state = Ready
	k.makeReady(t, why)
}

// nominate removes one of the ready threads from the policy.
func (k *Kernel) nominate() (*Thread, int64) {
	forced := k.forced
	k.forced = nil
	if k.policy == nil {
		return k.follow(), sched.Forever
	}
	if forced.eligible() {
		k.policy.Take(&forced.Thread)
		return forced, sched.DefaultSlice
	}
	chosen, slice := k.policy.Next()
	if !k.offered(chosen) {
		k.Fail("the scheduling policy chose a thread that it did not hold")
	}
	return (*Thread)(unsafe.Pointer(chosen)), slice
}

// offered reports whether chosen is the first field of a thread that may run.
func (k *Kernel) offered(chosen *sched.Thread) bool {
	if chosen == nil {
		return false
	}
	t := k.threads.Get(chosen.ID)
	return t.eligible() && &t.Thread == chosen
}

// follow is the policy of a replay: the thread that the log names or, where it
// names none, the one that ran last.
func (k *Kernel) follow() *Thread {
	t := k.current
	if k.Peek(event.Switch) {
		t = k.threads.Get(int(k.head.A))
	}
	if !t.eligible() {
		k.Diverge(event.Event{Kind: event.Switch, B: int64(k.departure)})
	}
	return t
}

func (t *Thread) eligible() bool { return t != nil && t.state == Ready && t.frozen == 0 }
