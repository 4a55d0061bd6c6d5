package future

import "github.com/btdbg/btdbg/internal/vp"

const (
	// maxCached is the most stacks that a processor's cache keeps.
	maxCached = 16
	// localEvery is how often a local queue has first pick, so that threads which
	// keep waking each other cannot starve those that have not started.
	localEvery = 16
)

// choice is what a processor does next: start a thread that has been claimed, or
// resume a stack. The zero choice is nothing.
type choice struct {
	start  *descriptor
	resume *stack
}

// staff gives p, which the caller holds, to a stack that will choose its threads.
func (p *Processor) staff() {
	s := p.uncache()
	if s == nil {
		s = &stack{machine: p.machine, handoff: make(chan *Processor, 1)}
		s.signals.Store(inside)
		go s.serve()
	}
	p.handTo(s)
}

func (p *Processor) handTo(s *stack) {
	p.holder.Store(s)
	s.handoff <- p
}

func (p *Processor) uncache() (s *stack) {
	if last := len(p.cache) - 1; last >= 0 {
		s, p.cache[last], p.cache = p.cache[last], nil, p.cache[:last]
	}
	return s
}

// keep puts s in the cache, and reports whether there was room.
func (p *Processor) keep(s *stack) bool {
	if len(p.cache) == maxCached {
		return false
	}
	p.cache = append(p.cache, s)
	return true
}

// serve is the life of a stack's goroutine.
func (s *stack) serve() {
	exited := true
	defer func() {
		if exited && s.enterScheduler() { // a thread called runtime.Goexit
			s.processor.staff()
		}
		s.binding.Bind(vp.NoCPU)
		s.machine.forget(s)
	}()
	for s.acquire() && s.control() {
		s.binding.Bind(vp.NoCPU)
	}
	exited = false
}

// control is the paper's thread controller. It runs threads until the stack has
// no processor, and reports whether the stack is then in a cache.
func (s *stack) control() (cached bool) {
	for warm := false; ; {
		p := s.processor
		next, moreWork, helper := p.choose()
		switch {
		case next.start != nil:
			s.countStart(warm)
			warm = true
			s.leaveScheduler(next.start.Data.env)
			_ = s.evaluate(handleOf(next.start)) // the error stays with the thread
			if !s.enterScheduler() {
				return false
			}
		case next.resume != nil:
			cached = p.keep(s)
			p.handTo(next.resume)
			return cached
		case s.machine.closed.Load():
			if p.shutDown(helper, moreWork) {
				return false
			}
		default:
			cached = p.keep(s)
			if p.core.Park(helper, moreWork) {
				s.machine.noteParked()
				return cached
			}
			if cached {
				p.uncache()
			}
		}
	}
}

// shutDown ends the cached stacks and tries to park.
func (p *Processor) shutDown(helper bool, moreWork func() bool) (parked bool) {
	for s := p.uncache(); s != nil; s = p.uncache() {
		s.handoff <- nil
	}
	if parked = p.core.Park(helper, moreWork); parked {
		p.machine.noteParked()
	}
	return parked
}

func (m *Machine) noteParked() {
	if m.closed.Load() {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.parked.Broadcast()
	}
}

// choose finds something for p to do. If there is nothing, it returns the
// arguments with which to park.
func (p *Processor) choose() (next choice, moreWork func() bool, helper bool) {
	m, local := p.machine, p.core.Local()
	if p.localOverdue++; p.forksLocally && (p.localOverdue > localEvery || p.standard.size.Load() == 0) {
		p.localOverdue = 0
		if d := local.Pop(); d != nil {
			return choice{start: d}, nil, false
		}
	}
	for {
		seen := m.enqueued.Load()
		if next, helper = p.consult(local); next != (choice{}) {
			return next, nil, false
		}
		news := func() bool { return m.enqueued.Load() != seen }
		if !helper {
			// It may have been woken in place of one that would help.
			return choice{}, func() bool { return true }, false
		}
		if m.closed.Load() && !m.core.HasWork() {
			return choice{}, news, true
		}
		if d := p.core.Search(news); d != nil || !news() {
			return choice{start: d}, news, true
		}
	}
}

// consult asks p's policy for a thread. If it has none, migrates says whether it
// is willing to take one from another processor.
func (p *Processor) consult(local *vp.Local[thread]) (next choice, migrates bool) {
	m := p.machine
	m.mu.Lock()
	defer m.mu.Unlock()
	for next == (choice{}) {
		var e Entry
		var ok bool
		if len(p.strays) > 0 {
			e, p.strays = p.strays[0], p.strays[1:]
		} else if e, ok = p.policy.Next(p); ok {
			p.gaveUp()
		} else if d := local.Pop(); d != nil {
			return choice{start: d}, false
		} else {
			p.migrates = false
			if e, ok = p.policy.Idle(p); !ok {
				return choice{}, p.migrates
			}
			m.held--
		}
		next = p.take(e)
	}
	return next, false
}

// runnable reports whether the entry's thread can be started or resumed. The
// caller holds the lock.
func (e Entry) runnable() bool {
	d := e.Thread.d
	if d == nil {
		return false
	}
	s := recordOf(d).host
	return d.Word.Load()&managed != 0 || s != nil && s.state == ready && s.sleeper == d
}

// take claims what e stands for, if that is still to be done and may be done on
// p. The caller holds the lock.
func (p *Processor) take(e Entry) choice {
	if !e.runnable() {
		return choice{}
	}
	d := e.Thread.d
	home, s := d.Data.place, d.Data.record.host
	if s != nil {
		home = s.home
	}
	switch {
	case home != nil && home != p:
		home.strays = append(home.strays, e)
		p.machine.enqueued.Add(1)
		home.core.Wake()
	case s != nil:
		s.state = running
		return choice{resume: s}
	case e.Thread.claim(0):
		return choice{start: d}
	}
	return choice{}
}
