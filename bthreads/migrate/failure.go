package migrate

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// recall lets the threads go on that are known not to have reached a node.
func (n *Node) recall(l *link, reached uint64) {
	l.inFlight = slices.DeleteFunc(l.inFlight, func(d *departure) bool {
		missed := d.sends > reached
		if missed {
			d.outcome <- ErrDeadNode
		}
		return missed
	})
}

// bury goes on without a node if it can have held no thread, and otherwise ends the
// run. Between them, the other nodes know what it may have held: its last status,
// and what each has sent it since.
func (n *Node) bury(l *link, how string) {
	if l.report.Active || len(l.delivered)+len(l.inFlight) > 0 {
		n.fail(failure{LostError{Cause: fmt.Sprintf("node %d %s", l.node, how)}, []int{l.node}})
		return
	}
	// It is told too, in case it is only slow.
	n.broadcast(kindDeath, strconv.AppendInt(nil, int64(l.node), 10))
	l.dead, n.waveCounts = true, nil
	n.changed.Broadcast()
}

func (n *Node) hearOfDeath(dead, from int) {
	if dead == n.number {
		n.failHere(fmt.Sprintf("node %d has taken node %d for dead", from, dead))
	} else if l, _ := n.route(dead); l != nil {
		n.bury(l, "died")
	}
}

// failHere ends the run for trouble of this node's, which loses its residents.
func (n *Node) failHere(cause string) {
	threads, unnamed := n.roster()
	n.fail(failure{LostError: LostError{cause, threads, unnamed}})
}

func (n *Node) failFor(cause string) { n.fail(failure{LostError: LostError{Cause: cause}}) }

// fail ends the run, adds the threads in flight to those in doubt, and passes it on.
func (n *Node) fail(f failure) {
	if n.over {
		return
	}
	e := &f.LostError
	n.over, n.failure = true, e
	n.dismiss()
	for l := range n.peers {
		if slices.Contains(f.Dead, l.node) {
			e.Threads = slices.Concat(e.Threads, l.report.Roster, l.delivered)
			e.Unnamed = max(e.Unnamed, l.report.Unnamed)
		}
		for _, d := range l.inFlight {
			e.Threads = append(e.Threads, d.Thread)
			d.outcome <- nil // the destination may be running it
		}
		l.inFlight = nil
	}
	slices.SortFunc(e.Threads, func(a, b Thread) int { return cmp.Or(a.ID.Node-b.ID.Node, a.ID.Number-b.ID.Number) })
	e.Threads = slices.CompactFunc(e.Threads, func(a, b Thread) bool { return a.ID == b.ID })
	n.broadcast(kindFailure, jsonMessage(f)[headerSize:])
	n.changed.Broadcast()
}

func (n *Node) anyLeaving() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.ContainsFunc(n.residents, func(r *resident) bool { return r.leaving })
}

func firstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}
