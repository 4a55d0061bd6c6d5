package shm

// HoldSegmentLock takes the lock that every call takes for a moment, and keeps it.
func (p *Process) HoldSegmentLock() { p.lock() }
