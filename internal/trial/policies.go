package trial

import "github.com/btdbg/btdbg/bthreads/sched"

// Exhaustive is the name of the policy whose lesson is a [sched.DFS]. That of
// any other is a [sched.Profile].
const Exhaustive = "dfs"

// Policy returns the policy of one run, or nil if there is none of that name.
// The profile may be nil.
func Policy(name string, seed uint64, profile *sched.Profile) sched.Policy {
	switch name {
	case "round-robin":
		return sched.RoundRobin(sched.DefaultSlice)
	case "fifo":
		return sched.FIFO()
	case "random":
		return sched.Delays(seed, sched.Random(seed))
	case "pct":
		return sched.Delays(seed, sched.PCT(seed, profile))
	case "pos":
		return sched.Delays(seed, sched.POS(seed))
	case "surw":
		return sched.Delays(seed, sched.SURW(seed, profile))
	case "portfolio":
		return sched.Portfolio(seed, profile)
	case Exhaustive:
		first, _ := sched.NewDFS(sched.Unbounded, false).Next()
		return first
	}
	return nil
}

// lesson is what one run of a search hands to the next.
type lesson interface {
	MarshalBinary() ([]byte, error)
	UnmarshalBinary(data []byte) error
}

// nextPolicy returns the policy of the run that is beginning, and notes what it
// may teach.
func (t *Trial) nextPolicy() sched.Policy {
	b := t.board
	switch {
	case b.Mode == Scatter:
		return newScatter(t)
	case b.Mode == Imitate:
		return new(imitator)
	case b.Mode != Sample:
		return &follower{trial: t, script: b.Script.Segments.Items(), choices: b.Script.Choices.Items()}
	case t.Policy == Exhaustive:
		search := new(sched.DFS)
		t.recall(search)
		policy, _ := search.Next()
		t.lesson = search
		return policy
	case t.profile == nil:
		t.profile = new(sched.Profile)
		t.recall(t.profile)
	}
	if !t.profile.Learned() {
		t.lesson = t.profile
	}
	return Policy(t.Policy, t.seed, t.profile)
}

func (t *Trial) recall(l lesson) {
	if data := t.board.Lesson.Items(); len(data) > 0 && l.UnmarshalBinary(data) != nil {
		t.kernel.Fail("this program's kernel cannot read the state of the search; build it again")
	}
}

func (t *Trial) teach() {
	if t.lesson != nil {
		data, _ := t.lesson.MarshalBinary() // neither kind fails
		t.board.Lesson.Set(data)
		t.lesson = nil
	}
}
