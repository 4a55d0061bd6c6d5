package bthreads

import (
	"slices"

	"github.com/btdbg/btdbg/internal/hosted"
)

// hold is one thread's possession of a lock.
type hold struct {
	owner   *Thread // nil while the lock is free
	older   *hold   // in the owner's list
	lock    *object
	callers [3]uintptr // where it was taken
	depth   int        // takings beyond the first
	shared  bool
	// inherits says that the owner runs at the priority of the first waiter.
	inherits bool
}

// take gives h to t, which may not be the caller. Then t must call announce.
func (h *hold) take(t *Thread) { h.owner, h.older, t.held = t, t.held, h }

// announce tells the tools that the caller has h.
func (k *Kernel) announce(h *hold) {
	if k.watched {
		k.noteAcquired(h)
	}
}

func (h *hold) drop() {
	link := &h.owner.held
	for *link != h {
		link = &(*link).older
	}
	if k := h.lock.k; k.watched {
		k.noteReleased(h)
	}
	*link, h.owner = h.older, nil
}

// appendPruning appends to a list, and drops what is stale whenever it is full.
func appendPruning[T any](list []T, item T, stale func(T) bool) []T {
	if len(list) == cap(list) {
		list = slices.DeleteFunc(list, stale)
		list = slices.Grow(list, len(list))
	}
	return append(list, item)
}

// holding returns the hold that t has on lock, or nil.
func (t *Thread) holding(lock *object) *hold {
	h := t.held
	for h != nil && h.lock != lock {
		h = h.older
	}
	return h
}

// reprioritize gives t the highest of its own priority and those that it
// inherits, and passes a change on along the chain of mutexes that it waits for.
func (t *Thread) reprioritize() {
	for t != nil && t.flags&ended == 0 {
		priority := t.priority
		for h := t.held; h != nil; h = h.older {
			if w := h.lock.first; h.inherits && w != nil {
				priority = max(priority, w.thread.core.Priority)
			}
		}
		if priority == t.core.Priority {
			return
		}
		t.k.setPriority(t, priority)
		t.reposition()
		if t.waiting == nil {
			return
		}
		m, ok := t.waiting.on.(*Mutex)
		if !ok {
			return
		}
		t = m.hold.owner
	}
}

func (k *Kernel) noteAcquired(h *hold) {
	if hosted.Active() {
		mode := hosted.Enter()
		k.core.Acquired(h.lock.address(), h.shared, h.callers[0], h.callers[1], h.callers[2])
		hosted.Leave(mode)
	}
	if k.tools.Monitor != nil {
		k.tools.Monitor.Acquired(h.owner.core, h.lock.name)
	}
}

func (k *Kernel) noteReleased(h *hold) {
	if hosted.Active() {
		mode := hosted.Enter()
		k.core.Released(h.lock.address())
		hosted.Leave(mode)
	}
	if k.tools.Monitor != nil {
		k.tools.Monitor.Released(h.owner.core, h.lock.name)
	}
}
