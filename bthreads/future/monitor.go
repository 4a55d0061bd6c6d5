package future

import (
	"runtime"
	"runtime/metrics"
	"slices"
	"time"

	"github.com/btdbg/btdbg/internal/vp"
)

const (
	// lookEvery is the monitor's period.
	lookEvery = time.Millisecond
	// One blocked thread is often followed by others, so after a takeover the
	// monitor makes hurriedLooks looks that are hurriedEvery apart.
	hurriedLooks = 16
	hurriedEvery = 20 * time.Microsecond
)

// defaultBlockedAfter is shorter on the kernel, where it is the only test.
func defaultBlockedAfter() time.Duration {
	if vp.OnKernel {
		return 10 * time.Millisecond
	}
	return 100 * time.Millisecond
}

// monitor ends quanta, and takes processors from threads that have blocked. It
// runs only while threads wait for a processor, and keeps the clock off the fast
// path.
type monitor struct {
	machine *Machine
	sights  []sight
	samples []metrics.Sample
}

// sight is what the monitor has seen of one processor's present quantum.
type sight struct {
	turn uint64
	// began is when the quantum was first seen, and heard when its thread was last
	// known to have called the library.
	began, heard time.Time
	// suspicion counts the looks in a row at which the thread was silent while Go
	// had fewer goroutines to run than the machine had processors at work.
	suspicion int
}

// watch starts the monitor if it is not running. It follows any queueing.
func (m *Machine) watch() {
	if !m.watching.Load() {
		m.startMonitor()
	}
}

func (m *Machine) startMonitor() {
	if m.watching.CompareAndSwap(false, true) {
		go (&monitor{machine: m, sights: make([]sight, len(m.processors)), samples: []metrics.Sample{
			{Name: "/sched/goroutines/running:goroutines"},
			{Name: "/sched/goroutines/runnable:goroutines"},
		}}).run()
	}
}

func (o *monitor) run() {
	m := o.machine
	timer := time.NewTimer(lookEvery)
	defer timer.Stop()
	for hurry := 0; ; {
		if hurry > 0 {
			hurry--
			runtime.Gosched()
			vp.Spin(hurriedEvery)
		} else {
			timer.Reset(lookEvery)
			select {
			case <-timer.C:
			case <-m.quit:
				return
			}
		}
		if !m.needsMonitor() {
			// Whoever queues a thread after this store starts another monitor.
			m.watching.Store(false)
			if !m.needsMonitor() || !m.watching.CompareAndSwap(false, true) {
				return
			}
		}
		if o.look() && !vp.OnKernel {
			hurry = hurriedLooks
		}
	}
}

func (m *Machine) needsMonitor() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.core.Active() > 0 && (m.closed.Load() || slices.ContainsFunc(m.processors, (*Processor).hasWaiting))
}

// look looks at each processor, and reports whether it took any over.
func (o *monitor) look() (tookOver bool) {
	m, missing, now := o.machine, o.missing(), time.Now()
	m.mu.Lock()
	defer m.mu.Unlock()
	for i, p := range m.processors {
		seen, s := &o.sights[i], p.holder.Load()
		if s == nil {
			continue
		}
		signals := s.signals.Or(pinged)
		if turn := p.turns.Load(); turn != seen.turn || signals&(inside|away) != 0 {
			*seen = sight{turn: turn, began: now, heard: now}
			continue
		}
		if quantum := time.Duration(p.quantum.Load()); quantum > 0 && now.Sub(seen.began) >= quantum && p.hasWaiting() {
			s.signals.Or(expired)
		}
		if seen.suspicion++; missing <= 0 || signals&pinged == 0 {
			seen.suspicion = 0
		}
		if signals&pinged == 0 {
			seen.heard = now
		} else if m.blockedAfter > 0 && (seen.suspicion >= 2 || now.Sub(seen.heard) >= m.blockedAfter) && p.takeOver(s) {
			missing--
			tookOver = true
		}
	}
	return tookOver
}

// missing returns how many more processors are at work than there are goroutines
// able to run, the monitor aside. That many threads at least are blocked. The
// count holds under any load, as Go calls a goroutine running even while Linux
// has preempted it.
func (o *monitor) missing() int {
	if vp.OnKernel || o.machine.blockedAfter <= 0 {
		return 0
	}
	metrics.Read(o.samples)
	able := int(o.samples[0].Value.Uint64()+o.samples[1].Value.Uint64()) - 1
	return o.machine.core.Active() - able
}

// takeOver gives p to another stack if s holds it and has not called the library
// since it was pinged. The caller holds the lock.
func (p *Processor) takeOver(s *stack) bool {
	signals := s.signals.Load()
	if signals&(pinged|inside|away) != pinged || p.holder.Load() != s || !s.signals.CompareAndSwap(signals, signals|away) {
		return false
	}
	p.counts.takeovers.Add(1)
	p.core.Disown()
	p.staff()
	return true
}
