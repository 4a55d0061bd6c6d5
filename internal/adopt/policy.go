package adopt

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/trial"
)

// policy makes the policy that btdbg asked for. In a search, the trial makes one
// for each run.
func (p *Process) policy(seed uint64) sched.Policy {
	name := p.segment.Option(control.OptionPolicy)
	policy := trial.Policy(name, seed, nil)
	if policy == nil {
		quit("this program's kernel has no policy named " + name + "; build it again")
	}
	if p.trial != nil && p.trial.Board != nil {
		return p.trial
	}
	return policy
}
