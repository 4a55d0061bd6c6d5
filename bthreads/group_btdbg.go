//go:build btdbg

package bthreads

import (
	"runtime"
	"slices"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/adopt"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hook"
	"github.com/btdbg/btdbg/internal/hosted"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/report"
)

// group hosts a run in the kernel of a process that btdbg runs. Its threads are
// goroutines that the process has adopted.
type group struct {
	k       *Kernel
	opener  *kernel.Thread // the caller of Run
	marshal *marshal       // or nil, if the process's policy chooses
	calls   int64          // into the kernel, which is what MaxTicks counts here

	outcome   event.Outcome
	endedAt   int64
	unwinding int // members that Run waits for, once the run is over
}

// member is a thread in a group.
type member struct {
	*Thread
	group *group

	inLibrary bool // it has not started, or stands in one of the library's calls into the kernel
	awaited   bool // it counts in group.unwinding
	queued    bool // the group's own policy holds it
	frozen    int  // the library's reasons for it not to run
}

// Only the thread or loop that has the baton uses these.
var (
	groups  []*group        // open, oldest first
	members map[int]*member // by thread ID; nil until the first Run
)

func memberOf(core *kernel.Thread) *member { return members[core.ID] }

func (k *Kernel) runInGroup(main *Thread) error {
	if k.record != nil || k.replay != nil {
		return invalid("Record and Replay are for plain builds; btdbg records and replays this whole process")
	}
	p := adopt.Current()
	g := &group{k: k, opener: p.Kernel.Current()}
	k.core, k.host, k.watched = p.Kernel, g, true
	policy := k.guard(k.policy)
	mode := p.Enter()
	if members == nil {
		members, p.AwaitsOutside = map[int]*member{}, anyGroupAwaitsOutside
		p.Kernel.OnDeadlock(onDeadlock)
	}
	if k.virtual && !p.Kernel.Virtual() {
		p.Kernel.Warn("bthreads: a run asks for virtual time, but the process has one clock, which is real; give btdbg --time virtual")
	}
	if policy != nil {
		g.marshal = newMarshal(k.core, policy)
	}
	groups = append(groups, g)
	k.begin(main)
	k.core.Block(event.WaitJoin, 0)
	groups = slices.DeleteFunc(groups, func(other *group) bool { return other == g })
	p.Leave(mode)
	k.stopServices()
	return k.verdict(&g.outcome, g.endedAt)
}

func (g *group) start(t, _ *Thread, name string) {
	defer hosted.Leave(hosted.Enter())
	t.core = &t.ownCore
	t.core.Name, t.core.Priority = name, t.priority
	m := &member{Thread: t, group: g, inLibrary: true}
	adopt.Current().Offer(t.core)
	go m.serve()
	members[t.core.ID] = m
	if g.marshal != nil {
		g.k.core.Freeze(t.core)
		g.marshal.put(m, sched.Spawned)
	}
}

func (m *member) serve() {
	defer m.depart()
	if m.inLibrary = false; !m.k.over {
		m.live()
	}
}

func (m *member) depart() {
	defer hosted.Leave(hosted.Enter())
	m.group.marshal.dismiss(m)
	delete(members, m.core.ID)
	m.core.Pushed = nil
	m.excuse()
}

// excuse lets Run return without m.
func (m *member) excuse() {
	if m.awaited {
		m.awaited = false
		m.group.countDown()
	}
}

func (g *group) countDown() {
	if g.unwinding--; g.unwinding == 0 {
		g.k.core.Wake(g.opener)
	}
}

func (g *group) threadOf(core *kernel.Thread) *Thread {
	if m := memberOf(core); m != nil && m.group == g {
		return m.Thread
	}
	return nil
}

func (g *group) caller() *Thread { return g.threadOf(g.k.core.Current()) }

func (g *group) Describe(core *kernel.Thread, d *event.Thread) {
	defer hosted.Leave(hosted.Enter())
	if !memberOf(core).inLibrary && core.State() == kernel.Blocked && core.Awaited != 0 {
		d.Objects = []event.Object{{Address: uint64(core.Awaited)}}
	}
	adopt.Current().Describe(core, d)
}

// enter and leave bracket a call into the kernel that can switch threads.
func (g *group) enter() (m *member, mode uint8) {
	mode, m = hosted.Enter(), memberOf(g.k.core.Current())
	g.calls++
	m.inLibrary = true
	return m, mode
}

func (m *member) leave(mode uint8) {
	m.inLibrary = false
	if hosted.Leave(mode); m.k.over {
		runtime.Goexit()
	}
}

// finish sets every thread to unwind. One that is blocked outside the library
// cannot be woken, so Run does not wait for it.
func (g *group) finish(o event.Outcome) {
	defer hosted.Leave(hosted.Enter())
	core := g.k.core
	g.outcome, g.endedAt, g.unwinding = o, core.Ticks(), 1
	marshalled := g.marshal
	g.marshal = nil
	for thread := range core.Threads {
		m := memberOf(thread)
		if m == nil || m.group != g {
			continue
		}
		if marshalled != nil && marshalled.nominee != m {
			m.frozen++
		}
		for ; m.frozen > 0; m.frozen-- {
			core.Thaw(thread)
		}
		if m.waiting != nil && m.waiting.timer != nil {
			core.Reactor.StopTimer(m.waiting.timer)
		}
		if core.Push(thread, atPoint); m.inLibrary {
			core.Wake(thread)
		}
		if m.awaited = thread.State() != kernel.Blocked; m.awaited {
			g.unwinding++
		}
	}
	g.countDown()
}

// atPoint is the call that is pushed onto members. The process's points lie in
// the standard library too, where a thread may hold locks that a handler needs,
// or that unwinding would leave held. So there it only asks to be called again.
func atPoint() {
	core := adopt.Current().Kernel
	m := memberOf(core.Current())
	if m == nil {
		return
	}
	if s := m.group.marshal; s != nil {
		s.tick(m)
	}
	switch {
	case m.inLibrary || m.flags&ended != 0 || m.flags&poked == 0 && !m.k.over:
	case !report.InOwnCode(ownFrames()):
		m.excuse()
		core.Push(m.core, atPoint)
	case m.k.over:
		m.flags |= ended
		hosted.Leave(hook.Ticking)
		runtime.Goexit()
	default:
		hosted.Leave(hook.Ticking)
		m.attend()
		hosted.Enter()
	}
}

func anyGroupAwaitsOutside() bool {
	return slices.ContainsFunc(groups, func(g *group) bool { return !g.k.over && g.k.awaitsOutside() })
}

// onDeadlock runs when the whole process is stuck. A run that has its own policy
// or script is there to be judged by its caller, and gets the error. Otherwise
// the process ends as for any deadlock, with the library's names in the report.
func onDeadlock() bool {
	for _, g := range slices.Backward(groups) {
		if k := g.k; !k.over && (g.marshal != nil || k.tools.Monitor != nil) {
			k.end(k.stuck(event.Deadlock))
			return true
		}
	}
	if len(groups) == 0 {
		return false
	}
	core := adopt.Current().Kernel
	o := core.Stuck(event.Deadlock, func(*kernel.Thread) bool { return true })
	nameObjects(o.Threads)
	core.Finish(o)
	return true
}

func nameObjects(threads []event.Thread) {
	names := map[uint64]string{}
	for i := range threads {
		d, m := &threads[i], members[threads[i].ID]
		if slices.ContainsFunc(groups, func(g *group) bool { return g.opener.ID == d.ID }) {
			d.Objects = []event.Object{{Name: "the threads of its Run"}}
		}
		if m == nil {
			continue
		}
		for h := m.held; h != nil; h = h.older {
			names[uint64(h.lock.address())] = h.lock.name
		}
		if m.core.State() != kernel.Blocked && m.flags&suspended != 0 {
			d.Wait = event.WaitResume
		} else if w := m.waiting; w != nil && w.on != nil {
			d.Objects = []event.Object{{Address: uint64(w.on.waiters().address()), Name: w.on.label()}}
			names[d.Objects[0].Address] = w.on.label()
		}
	}
	for _, d := range threads {
		for i := range d.Holds {
			d.Holds[i].Name = names[d.Holds[i].Address]
		}
	}
}
