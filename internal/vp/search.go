package vp

import "time"

// A look at another core's queue costs its owner cache misses, which are more
// than a small task costs. So a thief takes only work that has waited for a
// pause. Each steal that fails or does not pay doubles the time to its next look,
// and after a run of them it lets the machine doze.
const (
	// worthwhile is how long stolen work must last to have paid for the steal.
	worthwhile = 1500 * time.Nanosecond
	// maxBackOff is the most doublings.
	maxBackOff = 5
	// weary is the length of the run.
	weary = 8
	// dozeFor is how long pushes on local queues then wake no processor.
	dozeFor = time.Millisecond
)

// Search looks for work in the central queue and the queues of other
// processors, and claims it. It returns nil as soon as stop returns true, or
// when the processor would do better to park. After nil the caller must call
// Park or Busy.
func (p *Processor[D]) Search(stop func() bool) *Work[D] {
	m := p.machine
	if !p.searching {
		p.searching = true
		m.searching.Add(1)
	}
	wait := p.judgeLastSteal()
	for pauses := 0; pauses < searchPauses && p.futile < weary; wait = p.gap() {
		for until := pauses + wait; pauses < until; pauses += pause(pauses) {
			if stop() {
				return nil
			}
		}
		if stop() {
			return nil
		}
		w := m.Central.Pop()
		if w == nil {
			w = p.steal()
		}
		if w != nil {
			p.Busy()
			return w
		}
	}
	return nil
}

// Busy says that p has something to run. Pushers left it to p to find their
// work, so the last searcher passes that duty on.
func (p *Processor[D]) Busy() {
	if p.searching {
		p.stopSearching()
	}
}

func (p *Processor[D]) stopSearching() {
	p.searching = false
	if p.machine.searching.Add(-1) == 0 {
		p.machine.signalAnyway()
	}
}

// judgeLastSteal counts the last steal as futile or not, and returns the pauses before the first look.
func (p *Processor[D]) judgeLastSteal() int {
	if p.stoleAt.IsZero() {
		return 0
	}
	lasted := time.Since(p.stoleAt)
	p.stoleAt = time.Time{}
	if lasted >= worthwhile {
		p.futile = 0
		return 0
	}
	p.backOff()
	return p.gap()
}

// gap is the number of pauses between two looks.
func (p *Processor[D]) gap() int { return 1 << min(p.futile, maxBackOff) }

func (p *Processor[D]) backOff() {
	if !OnKernel {
		p.futile++
	}
}

// steal looks once at each other processor's queue.
func (p *Processor[D]) steal() *Work[D] {
	all := p.machine.Processors
	for i := range all {
		victim := all[(p.victim+i)%len(all)]
		if victim == p {
			continue
		}
		var found [4]entry[D]
		n := victim.Local().peek(found[:])
		if n == 0 {
			continue
		}
		ripen()
		for _, e := range found[:n] {
			if e.work.Claim(e.serial) {
				p.victim = victim.ID
				p.migrations.Add(1)
				if !OnKernel {
					p.stoleAt = time.Now()
				}
				return e.work
			}
		}
		p.backOff()
	}
	return nil
}
