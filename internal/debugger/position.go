package debugger

import (
	"errors"
	"slices"

	"github.com/btdbg/btdbg/internal/control"
)

// position is a place in a run that any replica can find: a phase of a tick or,
// in the program's own code, the hops that lead there from the start of the tick.
// Only one thread runs its own code in a tick.
type position struct {
	tick  int64
	phase uint64
	hops  []hop
	// vague marks a stop at no known distance from the hops, as after Ctrl-C in a
	// loop that has no points.
	vague bool
}

// site is an instruction in one frame.
type site struct {
	pc    uint64
	depth uint64 // bytes of stack that its callers use, so the same throughout a call
}

// hop runs to the count'th next arrival at a site.
type hop struct {
	site
	count int
}

// beginning is the choice of the main thread.
var beginning = position{phase: control.PhaseChoice}

func (p position) isEnd() bool { return p.phase == control.PhaseEnd }

func (p position) equal(q position) bool {
	return p.tick == q.tick && p.phase == q.phase && slices.Equal(p.hops, q.hops)
}

// then returns the position after one more hop, which ended in the given tick.
func (p position) then(tick int64, h hop) position {
	if tick != p.tick {
		return position{tick: tick, hops: []hop{h}}
	}
	return position{tick: tick, hops: append(slices.Clip(p.hops), h), vague: p.vague}
}

var errLost = errors.New("a replay did not pass that place again, as happens inside the runtime and the kernel; use seek, or step out first")

// follower stops a process when it gets to a position, whatever else it is being
// run for.
type follower struct {
	arrived, lost bool
	probe         *probe
}

// follow must be called before the process reaches the goal's tick.
func (p *process) follow(goal position) *follower {
	f := new(follower)
	switch {
	case goal.isEnd():
		p.atEnd = append(p.atEnd, func() { f.arrived = true })
		return f
	case len(goal.hops) == 0:
		p.whenAt(goal.tick, goal.phase, func() bool {
			f.arrived = true
			return true
		})
		return f
	}
	hops, count := goal.hops, 0
	visit := func(s site) bool {
		if f.arrived || f.lost || s != hops[0].site {
			return false
		}
		if count++; count == hops[0].count {
			hops, count = hops[1:], 0
		}
		f.arrived = len(hops) == 0
		return f.arrived
	}
	p.whenAt(goal.tick, control.PhasePoint, func() bool {
		var pcs []uint64
		for _, h := range hops {
			pcs = append(pcs, h.pc)
		}
		f.probe = p.addProbe(pcs, visit)
		return false
	})
	p.whenAt(goal.tick+1, control.PhasePoint, func() bool {
		f.lost = !f.arrived
		return f.lost
	})
	return f
}
