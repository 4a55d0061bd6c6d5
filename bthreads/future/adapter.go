package future

import "github.com/btdbg/btdbg/bthreads/sched"

// FromSched makes a policy manager of one of the kernel's policies, such as
// [sched.Random]. That policy sees each entry as a thread of its own, and its
// slices are ignored in favour of the quantum.
func FromSched(policy sched.Policy) Policy {
	return &adapter{policy: policy, held: map[*sched.Thread]Entry{}}
}

type adapter struct {
	migrating
	policy sched.Policy
	held   map[*sched.Thread]Entry
	// spare keeps the IDs that the policy sees small.
	spare []*sched.Thread
}

func (a *adapter) Enqueue(_ *Processor, e Entry) {
	var face *sched.Thread
	if last := len(a.spare) - 1; last >= 0 {
		face, a.spare = a.spare[last], a.spare[:last]
	} else {
		face = &sched.Thread{ID: len(a.held) + 1}
	}
	face.Priority = e.Thread.Priority()
	a.held[face] = e
	a.policy.Put(face, e.Why)
}

func (a *adapter) Next(*Processor) (Entry, bool) { return a.next(false) }

func (a *adapter) NeedThread(*Processor) (Entry, bool) { return a.next(true) }

func (a *adapter) next(onlyMovable bool) (Entry, bool) {
	if len(a.held) == 0 {
		return Entry{}, false
	}
	face, _ := a.policy.Next()
	e := a.held[face]
	if onlyMovable && !e.Movable {
		a.policy.Put(face, sched.Displaced)
		return Entry{}, false
	}
	delete(a.held, face)
	a.spare = append(a.spare, face)
	return e, true
}
