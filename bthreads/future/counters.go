package future

import "sync/atomic"

// Counters says what a machine has done. The first five are those of the paper's
// Figure 7, where a stack is called a TCB.
type Counters struct {
	Threads int64 // threads made
	Stolen  int64 // threads that ran on the stack of one that wanted their value

	StacksCreated   int64 // stacks that have run a thread
	StacksAllocated int64 // threads given a stack that was new or in a cache
	StacksReused    int64 // threads given the stack of one that had just ended

	Migrations  int64 // threads that one processor took from another
	Preemptions int64 // quanta that ended
	Takeovers   int64 // processors taken from threads that seemed to be blocked
}

// counts is one processor's part of the counters.
type counts struct {
	threads, stolen                    atomic.Int64
	created, allocated, reused         atomic.Int64
	migrations, preemptions, takeovers atomic.Int64
}

// Counters returns the machine's counters. A stack adds its counts of threads made
// and stolen when it stops or its bottom thread ends, so those two lag while
// threads run.
func (m *Machine) Counters() Counters {
	total := Counters{Migrations: m.core.Migrations()}
	for _, p := range m.processors {
		c := &p.counts
		total.Threads += c.threads.Load()
		total.Stolen += c.stolen.Load()
		total.StacksCreated += c.created.Load()
		total.StacksAllocated += c.allocated.Load()
		total.StacksReused += c.reused.Load()
		total.Migrations += c.migrations.Load()
		total.Preemptions += c.preemptions.Load()
		total.Takeovers += c.takeovers.Load()
	}
	return total
}

func (s *stack) handInCounts() {
	if s.made|s.stole != 0 {
		s.processor.counts.threads.Add(s.made)
		s.processor.counts.stolen.Add(s.stole)
		s.made, s.stole = 0, 0
	}
}

// countStart records that a thread starts on the stack, straight after another if
// warm.
func (s *stack) countStart(warm bool) {
	c := &s.processor.counts
	if !s.used {
		s.used = true
		c.created.Add(1)
	}
	if warm {
		c.reused.Add(1)
	} else {
		c.allocated.Add(1)
	}
}
