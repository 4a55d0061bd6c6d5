package kernel

import (
	"unsafe"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/rng"
)

// State is where a thread is in its life.
type State uint8

// The states.
const (
	Ready State = iota
	Running
	Blocked
	Ended
)

// Thread is the kernel's record of a thread.
type Thread struct {
	sched.Thread
	Parent int // 0 for main and for threads that a handler made

	// Context belongs to the carrier: the thread's goroutine or coroutine.
	Context unsafe.Pointer

	// Random is the thread's own stream. Only its own actions draw on it.
	Random rng.Stream

	// Pushed, if set, is cleared and called on the thread's own stack at its
	// next point outside a critical section. Set it with [Kernel.Push].
	Pushed func()

	// Awaited is the address of what the thread waits on while Blocked, or 0.
	Awaited uintptr

	// Critical counts the critical sections that the thread is in. In one it
	// can block or yield, but is not preempted.
	Critical int32

	frozen uint16 // a thread with a count here is not chosen
	wait   event.Wait
	state  State
	daemon bool
}

// State returns the thread's state. A frozen thread is Ready or Blocked.
func (t *Thread) State() State { return t.state }

// Wait returns what a blocked thread waits for.
func (t *Thread) Wait() event.Wait { return t.wait }

// Frozen reports whether the thread is kept from running.
func (t *Thread) Frozen() bool { return t.frozen > 0 }

// Daemon reports whether the run may end while the thread lives.
func (t *Thread) Daemon() bool { return t.daemon }

// Current returns the running thread. On the loop it returns the last to run.
func (k *Kernel) Current() *Thread { return k.current }

// Thread returns the live thread with the given ID, or nil.
func (k *Kernel) Thread(id int) *Thread { return k.threads.Get(id) }

// Threads yields the live threads in order of ID.
func (k *Kernel) Threads(yield func(*Thread) bool) { k.threads.All(yield) }

// Live returns the number of threads that have not ended.
func (k *Kernel) Live() int { return k.threads.Len() }

// Spawned returns the number of threads made so far.
func (k *Kernel) Spawned() int { return k.threads.Last() }

// Spawn numbers t and makes it ready. The caller allocates t, and sets its
// name, priority, parent and context. entry is the address of its function, if
// the trace holds the executable, and otherwise 0.
func (k *Kernel) Spawn(t *Thread, entry uintptr) {
	t.ID = k.threads.Add(t)
	t.Random = rng.New(k.seed, uint64(t.ID))
	t.Next = sched.Op{Kind: sched.OpStart}
	k.essential++
	k.Check(event.Spawn, int64(t.ID), int64(entry), unsafe.Slice(unsafe.StringData(t.Name), min(len(t.Name), maxName)))
	for _, o := range k.observers {
		o.Spawned(t)
	}
	k.makeReady(t, sched.Spawned)
}

const maxName = 256

// SetDaemon says whether the run may end while t lives.
func (k *Kernel) SetDaemon(t *Thread, daemon bool) {
	if t.daemon != daemon && t.state != Ended {
		if t.daemon = daemon; daemon {
			k.essential--
		} else {
			k.essential++
		}
	}
}

// Wake makes t ready if it is blocked.
func (k *Kernel) Wake(t *Thread) {
	if t.state != Blocked {
		return
	}
	for _, o := range k.observers {
		o.Woken(t)
	}
	t.wait = event.WaitNothing
	k.makeReady(t, sched.Woken)
}

// Freeze keeps t from running until a matching Thaw. A running thread stops at
// its next point.
func (k *Kernel) Freeze(t *Thread) {
	k.withdraw(t)
	t.frozen++
	if t.state == Running {
		k.Preempt()
	}
}

// Thaw undoes one Freeze.
func (k *Kernel) Thaw(t *Thread) {
	if t.frozen--; t.state == Ready {
		k.makeReady(t, sched.Woken)
	}
}

// SetPriority changes the priority of t, and lets the policy choose again.
func (k *Kernel) SetPriority(t *Thread, priority int) {
	if t.Priority == priority {
		return
	}
	k.withdraw(t)
	t.Priority = priority
	switch t.state {
	case Ready:
		k.makeReady(t, sched.Woken)
	case Running:
		k.Preempt()
	}
}

// Push has t call f at its next point. A blocked thread is not woken.
func (k *Kernel) Push(t *Thread, f func()) {
	t.Pushed = f
	k.refuel()
}

func (k *Kernel) makeReady(t *Thread, why sched.Cause) {
	t.state = Ready
	if t.frozen > 0 {
		return
	}
	k.ready++
	if k.policy != nil && k.policy.Put(&t.Thread, why) && k.current.state == Running {
		k.Preempt()
	}
}

// withdraw takes t back from the policy, if the policy holds it.
func (k *Kernel) withdraw(t *Thread) {
	if t.state != Ready || t.frozen > 0 {
		return
	}
	k.ready--
	if k.policy != nil {
		k.policy.Take(&t.Thread)
	}
}
