package adopt

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/control"
)

// policy makes the policy that btdbg asked for.
func (p *Process) policy(seed uint64) sched.Policy {
	name := p.segment.Option(control.OptionPolicy)
	switch name {
	case "round-robin":
		return sched.RoundRobin(sched.DefaultSlice)
	case "fifo":
		return sched.FIFO()
	case "random":
		return sched.Random(seed)
	}
	quit("this program's kernel has no policy named " + name + "; build it again")
	return nil
}
