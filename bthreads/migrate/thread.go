package migrate

import (
	"fmt"
	"slices"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/image"
)

// resident is a thread of the run that is on this node. One that is leaving stays
// a resident until the destination has said that it has it.
type resident struct {
	Thread
	place     int  // in census.residents
	sponsor   int  // the node whose live count it is in
	fixed     bool // it is main
	leaving   bool // a node of the run may have it
	delivered bool // one has
}

// departure is a thread that has been sent.
type departure struct {
	*resident
	sequence uint64
	sends    uint64     // the link's count with it, or 0 while it is in the backlog
	outcome  chan error // nil on it means that the thread must not go on here
}

// Go makes a thread that can migrate, and that the run waits for. It is detached.
// The caller is main, a thread from Go, or another while one of those is on this node.
// Otherwise the run may have ended, and Go panics with [ErrOver].
func (n *Node) Go(f func(), options ...bthreads.ThreadOption) ID {
	if f == nil {
		panic("migrate: Go needs a function")
	}
	r := new(resident)
	if err := n.sponsor(r, true); err != nil {
		panic(fmt.Errorf("migrate: cannot make a thread: %w", err))
	}
	id := r.ID
	t := n.k.Go(func() { n.live(r, func() { n.port.Host(f) }) }, append(slices.Clip(options), bthreads.Detached())...)
	n.mu.Lock()
	defer n.mu.Unlock()
	r.Name = t.Name()
	return id
}

// live runs a resident on the calling thread, until it ends or leaves.
func (n *Node) live(r *resident, body func()) {
	self := n.k.Self()
	n.mu.Lock()
	r.Name, n.running[self.ID()] = self.Name(), r
	n.mu.Unlock()
	defer func() {
		// One that is unwound, since the kernel has failed, stays to be named as lost.
		if !bridge.Of(n.k).Over() && n.release(r, self.ID()) {
			n.done.Signal()
		}
	}()
	body()
}

// Self returns the ID of the calling thread. It reports false for a thread that is
// neither main nor from [Node.Go].
func (n *Node) Self() (ID, bool) {
	r := n.caller()
	if r == nil {
		return ID{}, false
	}
	return r.ID, true
}

func (n *Node) caller() *resident {
	id := n.k.Self().ID()
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.running[id]
}

// Migrate moves the calling thread, which must be from [Node.Go], and returns on
// node to. The thread keeps its ID, name, priority, thread-specific data, clean-up
// handlers and pending defers. To its present node it moves by doing nothing.
//
// After an error the thread is where it was.
func (n *Node) Migrate(to int) error {
	err := image.Available()
	if err == nil {
		err = n.migrate(to)
	}
	if err != nil {
		return fmt.Errorf("migrate: cannot go from node %d to node %d: %w", n.number, to, err)
	}
	return nil
}

// migrate must keep nothing of this node's live across Pack, or it would be copied.
func (n *Node) migrate(to int) error {
	n.mu.Lock()
	l, err := n.route(to)
	n.mu.Unlock()
	if l == nil {
		return err
	}
	r, t, err := n.ticket()
	if err != nil {
		return err
	}
	from := n.number
	err = n.port.Pack(n.packing, t.appendTo(newMessage(ticketSize+len(t.Name))), func(message []byte) error {
		outcome, err := n.depart(r, to, message)
		if err == nil {
			err = <-outcome
		}
		r.leaving = err == nil
		return err
	})
	if err == nil {
		image.Note(event.TopicArrival, from)
	}
	return err
}

func (n *Node) ticket() (*resident, ticket, error) {
	r := n.caller()
	switch {
	case r == nil:
		return nil, ticket{}, &image.Failure{Kind: ErrImmovable, Cause: "it was not made by Node.Go"}
	case r.fixed:
		return nil, ticket{}, &image.Failure{Kind: ErrImmovable, Cause: "it is main"}
	}
	priority, _ := n.k.Self().Priority()
	return r, ticket{Thread: r.Thread, sponsor: r.sponsor, priority: priority}, nil
}

func (n *Node) depart(r *resident, to int, message []byte) (<-chan error, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	l, err := n.route(to)
	if err != nil {
		return nil, err
	}
	image.Note(event.TopicDeparture, to)
	d := &departure{resident: r, sequence: l.sent + 1, outcome: make(chan error, 1)}
	r.leaving, l.inFlight = true, append(l.inFlight, d)
	if n.post(l, kindThread, message); l.up {
		d.sends = l.sends
	}
	n.dismiss()
	return d.outcome, nil
}

// unpack makes all of a thread but its goroutine.
func (n *Node) unpack(data []byte) (ticket, *image.Parcel, error) {
	t, rest, ok := readTicket(data)
	if !ok {
		return t, nil, &image.Failure{Kind: ErrDamaged, Cause: "it is too short"}
	}
	parcel, err := n.port.Unpack(n.packing, rest)
	return t, parcel, err
}

func (n *Node) resume(r *resident, t *ticket, parcel *image.Parcel) {
	n.k.Go(func() { n.live(r, func() { n.port.Run(parcel) }) },
		bthreads.Name(t.Name), bthreads.Priority(t.priority), bthreads.Detached())
}

// Pack is [Node.Migrate] by a transport of the caller's own. It calls send with an
// image of the calling thread. If send returns an error, Pack does, and the thread
// goes on. Otherwise the thread is gone from this run, without running its defers,
// and Pack returns nil wherever the image is given to [Node.Unpack].
//
// No run waits for the thread meanwhile, and seeing that the image is unpacked just
// once is up to the caller.
func (n *Node) Pack(send func(image []byte) error) error {
	err := image.Available()
	if err == nil {
		err = n.pack(send)
	}
	if err != nil {
		return fmt.Errorf("migrate: cannot pack the thread: %w", err)
	}
	return nil
}

func (n *Node) pack(send func(image []byte) error) error {
	_, t, err := n.ticket()
	if err != nil {
		return err
	}
	t.serial = randomWord()
	return n.port.Pack(n.packing, t.appendTo(nil), send)
}

// Unpack makes a thread of an image from [Node.Pack], as [Node.Go] would, and returns
// the ID that it has kept. An image is a program, so take one only from a trusted peer.
func (n *Node) Unpack(data []byte) (ID, error) {
	if err := image.Available(); err != nil {
		return ID{}, fmt.Errorf("migrate: cannot unpack a thread: %w", err)
	}
	t, parcel, err := n.unpack(data)
	r := &resident{Thread: t.Thread}
	if err == nil {
		err = n.noteUnpacked(t.serial)
	}
	if err == nil {
		err = n.sponsor(r, false)
	}
	if err != nil {
		return ID{}, fmt.Errorf("migrate: cannot unpack a thread: %w", err)
	}
	n.resume(r, &t, parcel)
	return t.ID, nil
}

func (n *Node) noteUnpacked(serial uint64) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.unpacked[serial] {
		return ErrDuplicate
	}
	n.unpacked[serial] = true
	return nil
}
