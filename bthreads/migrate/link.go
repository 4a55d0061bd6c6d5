package migrate

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/btdbg/btdbg/internal/image"
)

// link is this node's end of its traffic with another. Acknowledgements ride on
// other messages, or wait for the clock, so that a hop costs one message.
type link struct {
	node     int
	session  uint64 // the other end's, or 0 until it is heard
	up, dead bool
	backlog  []func() // sends that wait for it to be up

	sent, acknowledged, received uint64 // sequence numbers
	sends                        uint64 // calls of Transport.Send, greetings included
	sendsUnheard                 uint64 // those before the other end was heard, which may have come too early
	owed                         bool   // the other end waits for an acknowledgement
	silence, sinceStatus         time.Duration

	inFlight  []*departure // not yet acknowledged, oldest first
	delivered []Thread     // acknowledged since the last report
	report    status       // the last from the other end
	told      status       // the last to it
	barriers  int

	toll     int    // not yet sent
	tollSent uint64 // the sequence number of the last
	wave     int    // its last poll
}

// post sends a message, which starts with room for a header. The caller holds mu.
func (n *Node) post(l *link, k kind, message []byte) {
	l.sent++
	sequence := l.sent
	if l.up {
		n.transmit(l, k, sequence, message)
	} else {
		l.backlog = append(l.backlog, func() { n.transmit(l, k, sequence, message) })
	}
}

func (n *Node) transmit(l *link, k kind, sequence uint64, message []byte) {
	h := header{k, n.number, n.session, l.session, sequence, l.received}
	h.put(message)
	l.sends++
	l.owed = l.owed && k == kindHello
	if err := n.transport.Send(l.node, message); err != nil {
		n.failHere(fmt.Sprintf("node %d cannot send: %v", n.number, err))
	}
}

func (n *Node) broadcast(k kind, body []byte) {
	for l := range n.peers {
		n.post(l, k, append(newMessage(len(body)), body...))
	}
}

func (n *Node) greet(l *link) {
	n.transmit(l, kindHello, 0, jsonMessage(greeting{len(n.links), l.session != 0, l.up}))
}

func (l *link) bringUp() {
	if !l.up {
		l.up = true
		for _, send := range l.backlog {
			send()
		}
		l.backlog = nil
	}
}

// receive is the body of the thread that takes in all messages.
func (n *Node) receive() {
	for {
		message, err := n.transport.Receive()
		if err != nil {
			if !n.survives(err) {
				return
			}
			continue
		}
		h, body, ok := readHeader(message)
		if !ok || h.from >= len(n.links) || h.from == n.number {
			continue // it is not of this run
		}
		switch l := n.links[h.from]; {
		case !n.accept(l, &h, body):
		case h.kind == kindThread:
			n.arrive(l, body)
		case h.kind == kindLetter:
			n.mail.Signal()
		}
	}
}

func (n *Node) survives(err error) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	if gone, ok := errors.AsType[*GoneError](err); !ok {
		n.failHere(fmt.Sprintf("node %d cannot receive: %v", n.number, err))
	} else if l, _ := n.route(gone.Node); l != nil && (l.up || l.session != 0 && gone.Reached >= l.sendsUnheard) {
		n.recall(l, gone.Reached)
		n.bury(l, "died")
	}
	return !n.over
}

// accept deals with a message, but for what needs the thread library, and reports
// whether it was the next on its link.
func (n *Node) accept(l *link, h *header, body []byte) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	if h.kind == kindHello && l.session == 0 {
		l.session, l.sendsUnheard = h.session, l.sends
	}
	if n.over || l.dead || h.session != l.session || h.toSession != n.session && h.kind != kindHello {
		return false
	}
	l.silence = 0
	switch {
	case h.kind == kindHello:
		handle(n, l, body, func(g greeting) { n.greeted(l, g, h.toSession == n.session) })
		return false
	case h.sequence <= l.received:
		return false
	case h.sequence > l.received+1 && h.kind != kindFailure:
		n.failFor(fmt.Sprintf("a message from node %d to node %d was lost", l.node, n.number))
		return false
	case h.kind == kindRefusal:
		handle(n, l, body, l.refused)
	}
	// After a gap, a refusal may be missing, and its thread would pass for delivered.
	if l.bringUp(); h.sequence == l.received+1 {
		n.acknowledge(l, h.acknowledged)
	}
	if h.kind != kindThread {
		l.received++ // a thread counts only once it has been admitted or refused
		n.dispatch(l, h.kind, body)
	}
	n.changed.Broadcast()
	return true
}

func (n *Node) dispatch(l *link, k kind, body []byte) {
	switch k {
	case kindLetter:
		n.inbox = append(n.inbox, letter{l.node, body})
	case kindStatus:
		handle(n, l, body, func(s status) { n.heard(l, s) })
	case kindPoll:
		handle(n, l, body, func(wave int) { l.wave = wave; n.tell(l) })
	case kindObject:
		n.learn(string(body), l.node)
		n.tell(l) // the registrar waits for the acknowledgement
	case kindBarrier:
		l.barriers++
	case kindDeath:
		handle(n, l, body, func(dead int) { n.hearOfDeath(dead, l.node) })
	case kindFinish:
		n.finish()
	case kindFailure:
		handle(n, l, body, n.fail)
	}
}

// handle decodes a body of JSON for f.
func handle[T any](n *Node, l *link, body []byte, f func(T)) {
	var value T
	if err := json.Unmarshal(body, &value); err != nil {
		n.failFor(fmt.Sprintf("a message from node %d to node %d was damaged", l.node, n.number))
		return
	}
	f(value)
}

func (n *Node) greeted(l *link, g greeting, forThisProcess bool) {
	if g.Nodes != len(n.links) {
		n.greet(l)
		n.failFor(fmt.Sprintf("node %d counts %d nodes, and node %d counts %d", n.number, len(n.links), l.node, g.Nodes))
		return
	}
	if g.Heard && forThisProcess {
		l.bringUp()
		n.changed.Broadcast()
	}
	// Any message in the sequence says as much as a greeting does.
	if !g.Up && (l.sent == 0 || !l.up) {
		n.greet(l)
	}
}

func (n *Node) acknowledge(l *link, sequence uint64) {
	l.acknowledged = max(l.acknowledged, sequence)
	for len(l.inFlight) > 0 && l.inFlight[0].sequence <= sequence {
		d := l.inFlight[0]
		l.inFlight, l.delivered = l.inFlight[1:], append(l.delivered, d.Thread)
		d.delivered, n.departed = true, append(n.departed, d)
	}
}

// dismiss lets the threads end here that have been delivered. That waits for the next
// departure or tick, so that it does not hold up a thread that has just arrived.
func (n *Node) dismiss() {
	for _, d := range n.departed {
		d.outcome <- nil
	}
	n.departed = slices.Delete(n.departed, 0, len(n.departed))
}

func (l *link) refused(r refusal) {
	if i := slices.IndexFunc(l.inFlight, func(d *departure) bool { return d.sequence == r.Sequence }); i >= 0 {
		l.inFlight[i].outcome <- &image.Failure{Kind: image.Kinds[uint(r.Kind)%uint(len(image.Kinds))], Cause: r.Cause}
		l.inFlight = slices.Delete(l.inFlight, i, i+1)
	}
}

// arrive runs a thread, or sends it back.
func (n *Node) arrive(l *link, body []byte) {
	t, parcel, err := n.unpack(body)
	if err == nil && uint(t.sponsor) >= uint(len(n.links)) {
		err = &image.Failure{Kind: ErrDamaged, Cause: "it names no node"}
	}
	r := &resident{Thread: t.Thread, sponsor: t.sponsor}
	n.mu.Lock()
	l.received++
	admitted := err == nil && !n.over && !l.dead
	if admitted {
		l.owed = true
		n.enrol(r)
	} else if f, ok := errors.AsType[*image.Failure](err); ok {
		n.post(l, kindRefusal, jsonMessage(refusal{l.received, slices.Index(image.Kinds, f.Kind), f.Cause}))
	}
	n.mu.Unlock()
	if admitted {
		n.resume(r, &t, parcel)
	}
}
