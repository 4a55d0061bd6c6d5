package migrate

import (
	"slices"
	"strconv"
	"time"
)

// Termination follows Ariadne. Each thread is in the live count of one node, its
// sponsor, from its making until that node hears of its end in a death toll. A node
// is active while it has a live count, a resident, or a toll to deliver. The
// controller, which is the lowest node alive, ends the run when none is active.
//
// It departs from the paper twice. Tolls go out by the clock, since two nodes that
// each kept the other's until they were inactive would wait for ever. And reports
// from different nodes can overtake each other, so the controller polls them all in
// a second wave, to see that none has had a resident since.
type census struct {
	residents []*resident
	running   map[int]*resident // by the kernel's thread ID
	liveCount int
	made      int // threads, for their numbers
	admitted  int // residents, ever

	wave       int
	waveCounts []int // what each node had admitted when the wave began; nil between waves
}

const (
	tick      = 20 * time.Millisecond
	heartbeat = 250 * time.Millisecond
	maxRoster = 256
)

// sponsor admits a thread that is new to the run, and numbers it if asked.
func (n *Node) sponsor(r *resident, number bool) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.residents) == 0 {
		return ErrOver
	}
	if r.sponsor = n.number; number {
		n.made++
		r.ID = ID{n.number, n.made}
	}
	n.admit(r)
	return nil
}

func (n *Node) admit(r *resident) {
	n.liveCount++
	n.enrol(r)
}

func (n *Node) enrol(r *resident) {
	r.place, n.residents = len(n.residents), append(n.residents, r)
	n.admitted++
}

// release notes that a resident has left or ended. It reports whether that ends a
// run of one node.
func (n *Node) release(r *resident, kernelID int) (last bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	end := len(n.residents) - 1
	n.residents[r.place], n.residents[end].place = n.residents[end], r.place
	n.residents = slices.Delete(n.residents, end, end+1)
	delete(n.running, kernelID)
	switch {
	case r.leaving:
	case r.sponsor == n.number:
		n.liveCount--
	default:
		n.links[r.sponsor].toll++
	}
	if last = len(n.links) == 1 && n.liveCount == 0; last {
		n.over = true
	}
	return last
}

func (n *Node) active() bool {
	for l := range n.peers {
		if l.toll > 0 || l.acknowledged < l.tollSent {
			return true
		}
	}
	return n.liveCount > 0 || len(n.residents) > 0
}

func (n *Node) roster() (threads []Thread, unnamed int) {
	named := n.residents[:min(len(n.residents), maxRoster)]
	for _, r := range named {
		if !r.delivered {
			threads = append(threads, r.Thread)
		}
	}
	return threads, len(n.residents) - len(named)
}

// tell sends this node's status, which also acknowledges.
func (n *Node) tell(l *link) {
	s := status{Active: n.active(), Admitted: n.admitted, Wave: l.wave, Toll: l.toll}
	s.Roster, s.Unnamed = n.roster()
	if l.toll > 0 {
		l.toll, l.tollSent = 0, l.sent+1
	}
	l.told, l.sinceStatus = s, 0
	n.post(l, kindStatus, jsonMessage(s))
}

func (n *Node) heard(l *link, s status) {
	l.report, l.delivered = s, l.delivered[:0]
	n.liveCount -= s.Toll
	l.owed = l.owed || s.Toll > 0
	n.control()
}

// keepTime is the body of the thread that sends what no other message has carried,
// and that ends the node's kernel.
func (n *Node) keepTime() {
	for n.onTick() {
		n.k.Sleep(tick)
	}
	_ = n.close() // a peer that misses something says so
	if n.failure == nil {
		n.done.Signal()
		return
	}
	// Threads in doubt must be gone first, or unwinding would run their defers here too.
	for n.anyLeaving() {
		n.k.Sleep(time.Millisecond)
	}
	panic(n.failure) // which ends the kernel, whatever its threads wait for
}

// onTick counts time in ticks, so that a pause of this node is no silence of others.
func (n *Node) onTick() (goesOn bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.dismiss()
	for l := range n.peers {
		l.silence, l.sinceStatus = l.silence+tick, l.sinceStatus+tick
		switch {
		case n.over:
		case l.silence > n.patience && !l.up:
			n.bury(l, "did not join within "+n.patience.String())
		case l.silence > n.patience:
			n.bury(l, "was silent for "+n.patience.String())
		case !l.up:
			n.greet(l)
		case l.owed || l.toll > 0 || l.told.Active != n.active() || l.sinceStatus >= heartbeat:
			n.tell(l)
		}
	}
	n.control()
	return !n.over
}

// control does the controller's work, if this node is the controller.
func (n *Node) control() {
	counts, quiet, answered := []int{n.admitted}, !n.over && !n.active(), true
	for l := range n.peers {
		quiet = quiet && l.node > n.number && !l.report.Active
		answered = answered && l.report.Wave == n.wave
		counts = append(counts, l.report.Admitted)
	}
	switch {
	case !quiet:
		n.waveCounts = nil
	case !slices.Equal(counts, n.waveCounts):
		n.wave, n.waveCounts = n.wave+1, counts
		n.broadcast(kindPoll, strconv.AppendInt(nil, int64(n.wave), 10))
	case answered:
		n.finish()
	}
}

// finish is passed on by every node, so that none takes another's exit for a death.
func (n *Node) finish() {
	if !n.over {
		n.over = true
		n.broadcast(kindFinish, nil)
		n.changed.Broadcast()
	}
}
