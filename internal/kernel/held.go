package kernel

// HoldsLock reports whether a thread has taken a lock that nobody has released.
func (k *Kernel) HoldsLock(thread int) bool {
	if holdsAny(k.holds.recent, thread) {
		return true
	}
	for _, list := range k.holds.older {
		if holdsAny(list, thread) {
			return true
		}
	}
	return false
}

func holdsAny(list []Hold, thread int) bool {
	for i := range list {
		if list[i].Thread == thread {
			return true
		}
	}
	return false
}
