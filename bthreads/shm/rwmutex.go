package shm

import (
	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
)

// RWMutex is a read/write lock for the threads of all processes. It must lie in the
// segment, where its zero value is ready for use.
//
// Readers and writers take turns, so neither starves: a waiting writer holds back new
// readers, and all that wait go in after it. So a reader must not lock again.
type RWMutex struct {
	writer           int // a thread's number, or 0
	readers          int
	reading, writing queue
}

// Lock takes the lock for writing. It panics with [bthreads.ErrSelfWait] if the caller
// is the writer.
func (m *RWMutex) Lock() { m.take((*RWMutex).tryWrite, &m.writing, event.WaitWriteLock) }

// RLock takes the lock for reading, and panics as Lock does.
func (m *RWMutex) RLock() { m.take((*RWMutex).tryRead, &m.reading, event.WaitReadLock) }

// TryLock is Lock if that needs no wait, and reports whether it took the lock.
func (m *RWMutex) TryLock() bool { return m.attempt((*RWMutex).tryWrite) }

// TryRLock is RLock if that needs no wait, and reports whether it took the lock.
func (m *RWMutex) TryRLock() bool { return m.attempt((*RWMutex).tryRead) }

func (m *RWMutex) tryWrite(t *thread) bool {
	free := m.writer == 0 && m.readers == 0
	if free {
		m.writer = t.id
	}
	return free
}

func (m *RWMutex) tryRead(*thread) bool {
	free := m.writer == 0 && m.writing.first == nil
	if free {
		m.readers++
	}
	return free
}

func (m *RWMutex) take(try func(*RWMutex, *thread) bool, q *queue, why event.Wait) {
	p := groupOf(m)
	switch t := p.enter(sched.OpLock); {
	case try(m, t):
		p.leave(t)
	case m.writer == t.id:
		p.refuse(p.cannot(t, "take a read/write lock", bthreads.ErrSelfWait))
	default:
		p.wait(t, q, why, &m.writer)
	}
}

func (m *RWMutex) attempt(try func(*RWMutex, *thread) bool) bool {
	p := groupOf(m)
	t := p.enter(sched.OpLock)
	taken := try(m, t)
	p.leave(t)
	return taken
}

// Unlock ends writing. It panics with [bthreads.ErrNotHeld] unless the caller is the writer.
func (m *RWMutex) Unlock() {
	p := groupOf(m)
	t := p.enter(sched.OpUnlock)
	if m.writer != t.id {
		p.refuse(p.cannot(t, "release a write lock", bthreads.ErrNotHeld))
	}
	m.writer, m.readers = 0, m.reading.length
	if p.wakeAll(&m.reading); m.readers == 0 {
		m.writer = p.handOver(&m.writing)
	}
	p.leave(t)
}

// RUnlock ends reading. It panics with [bthreads.ErrNotHeld] if there is no reader.
func (m *RWMutex) RUnlock() {
	p := groupOf(m)
	t := p.enter(sched.OpUnlock)
	if m.readers == 0 {
		p.refuse(p.cannot(t, "release a read lock", bthreads.ErrNotHeld))
	}
	if m.readers--; m.readers == 0 {
		m.writer = p.handOver(&m.writing)
	}
	p.leave(t)
}
