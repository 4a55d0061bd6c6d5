package kernel

// Hold is a lock that a thread took and nobody has released. Holds serve
// reports and tools only, and never affect the run.
type Hold struct {
	Lock    uintptr // not a pointer, so that it keeps nothing alive
	Thread  int
	Shared  bool
	Callers [3]uintptr // return addresses, innermost first, padded with 0
}

// holds keeps the newest holds in a short list, since most locks are released
// soon, and the rest in a map.
type holds struct {
	recent []Hold
	older  map[uintptr][]Hold
}

const maxRecent = 32

// Acquired notes that the running thread has taken a lock, with the return
// addresses of [Hold.Callers]. It runs at every Lock, so it copies no struct.
func (k *Kernel) Acquired(lock uintptr, shared bool, first, second, third uintptr) {
	h := &k.holds
	if len(h.recent) == cap(h.recent) {
		h.makeRoom()
	}
	h.recent = h.recent[:len(h.recent)+1]
	hold := &h.recent[len(h.recent)-1]
	hold.Lock, hold.Thread, hold.Shared = lock, k.current.ID, shared
	hold.Callers[0], hold.Callers[1], hold.Callers[2] = first, second, third
	for _, o := range k.observers {
		o.Acquired(hold)
	}
}

// Released notes that the running thread has released a lock, which another
// may have taken.
func (k *Kernel) Released(lock uintptr) {
	h := &k.holds
	if i := len(h.recent) - 1; i >= 0 && h.recent[i].Lock == lock && h.recent[i].Thread == k.current.ID && len(k.observers) == 0 {
		h.recent = h.recent[:i]
	} else if i := findHold(h.recent, lock, k.current.ID); i >= 0 && (h.recent[i].Thread == k.current.ID || h.older[lock] == nil) {
		h.recent = k.release(h.recent, i)
	} else if i := findHold(h.older[lock], lock, k.current.ID); i >= 0 {
		if h.older[lock] = k.release(h.older[lock], i); len(h.older[lock]) == 0 {
			delete(h.older, lock)
		}
	}
}

func (k *Kernel) release(list []Hold, i int) []Hold {
	for _, o := range k.observers {
		o.Released(&list[i])
	}
	if i < len(list)-1 {
		copy(list[i:], list[i+1:])
	}
	return list[:len(list)-1]
}

// findHold returns the newest hold of lock by thread, or else by anyone, or -1.
func findHold(list []Hold, lock uintptr, thread int) int {
	found := -1
	for i := len(list) - 1; i >= 0; i-- {
		if list[i].Lock != lock {
			continue
		}
		if list[i].Thread == thread || !list[i].Shared {
			return i
		}
		found = max(found, i)
	}
	return found
}

func (h *holds) makeRoom() {
	if h.recent == nil {
		h.recent = make([]Hold, 0, maxRecent)
		return
	}
	if h.older == nil {
		h.older = map[uintptr][]Hold{}
	}
	for _, old := range h.recent {
		h.older[old.Lock] = supersede(h.older[old.Lock], old)
	}
	h.recent = h.recent[:0]
}

// supersede adds h to the holds of its lock. Any that it conflicts with were of
// a lock that was collected while held, and whose address has been reused.
func supersede(list []Hold, h Hold) []Hold {
	if len(list) > 0 && (!h.Shared || !list[0].Shared) {
		list = list[:0]
	}
	return append(list, h)
}

// Holds returns every hold, in order of the locks' addresses.
func (k *Kernel) Holds() []Hold {
	byLock := map[uintptr][]Hold{}
	for lock, list := range k.holds.older {
		byLock[lock] = append([]Hold(nil), list...)
	}
	for _, h := range k.holds.recent {
		byLock[h.Lock] = supersede(byLock[h.Lock], h)
	}
	var all []Hold
	for _, list := range byLock {
		all = append(all, list...)
	}
	// Shell sort: package slices is out of reach, and this is no hot path.
	for gap := len(all) / 2; gap > 0; gap /= 2 {
		for i := gap; i < len(all); i++ {
			for j := i; j >= gap && all[j].before(&all[j-gap]); j -= gap {
				all[j], all[j-gap] = all[j-gap], all[j]
			}
		}
	}
	return all
}

func (h *Hold) before(other *Hold) bool {
	return h.Lock < other.Lock || h.Lock == other.Lock && h.Thread < other.Thread
}
