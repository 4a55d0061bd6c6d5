package migrate

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"sync"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/image"
	"github.com/btdbg/btdbg/internal/travel"
)

// Node is the caller's present node: a thread that moves finds that its *Node has
// become the destination's. Only threads of the node's kernel may use it.
type Node struct {
	settings
	k         *bthreads.Kernel
	port      *travel.Port
	transport Transport
	close     func() error
	number    int
	session   uint64              // tells this process from any other with its number
	done      *bthreads.Semaphore // signalled at the end of the run
	mail      *bthreads.Semaphore // counts the inbox

	// mu guards what follows, and the links. It is held across Transport.Send, which
	// keeps messages in order, and never across a call of the thread library.
	mu      sync.Mutex
	changed sync.Cond // for waits on other nodes
	links   []*link   // by number; nil for this node
	census
	departed []*departure // acknowledged, and not yet dismissed
	objects  map[string]*object
	inbox    []letter
	unpacked map[uint64]bool // the serial numbers given to Unpack
	barriers int
	over     bool
	failure  *LostError
}

// Run makes this process a node, calls main on it once all nodes have joined, and
// returns when the run has ended on all of them. It closes the transport. With a nil
// transport there is one node, and that works without btdbg too.
//
// It returns a [LostError], or the error of [bthreads.Run] if this node failed by
// itself. A panic in any of the run's threads ends the run.
func Run(transport Transport, main func(n *Node), options ...Option) error {
	n := &Node{
		settings:  settings{packing: image.Options{Limit: image.DefaultLimit, Unshared: testing.Testing()}, patience: time.Minute},
		transport: transport, close: func() error { return nil },
		objects: map[string]*object{}, unpacked: map[uint64]bool{},
		census: census{running: map[int]*resident{}},
	}
	n.changed.L = &n.mu
	count := 1
	if transport != nil {
		n.number, count = transport.Nodes()
		n.close = sync.OnceValue(transport.Close)
	}
	defer n.close() //nolint:errcheck // a peer that misses something says so
	for _, apply := range options {
		apply(&n.settings)
	}
	if err := n.prepare(count, main); err != nil {
		return err
	}
	err := bthreads.Run(func(k *bthreads.Kernel) { n.serve(k, main) }, n.kernel...)

	n.mu.Lock()
	defer n.mu.Unlock()
	if n.failure != nil {
		return n.failure
	}
	if err != nil {
		n.failHere(fmt.Sprintf("node %d failed: %s", n.number, firstLine(err)))
	}
	return err
}

func (n *Node) prepare(count int, main func(*Node)) error {
	switch {
	case main == nil:
		return errors.New("migrate: Run needs a function")
	case n.number < 0 || n.number >= count || count > bridge.MaxNodes:
		return fmt.Errorf("migrate: there cannot be a node %d of %d; a run has 1 to %d nodes, numbered from 0", n.number, count, bridge.MaxNodes)
	case count > 1 && image.Available() != nil:
		return fmt.Errorf("migrate: cannot run on %d nodes: %w", count, image.Available())
	}
	n.session = randomWord()
	n.links = make([]*link, count)
	for i := range n.links {
		if i != n.number {
			// Until it says otherwise, a node has its main.
			n.links[i] = &link{node: i, report: status{Active: true, Roster: []Thread{{ID{i, 0}, "main"}}}}
		}
	}
	return n.check()
}

// randomWord is never 0.
func randomWord() uint64 {
	var word [8]byte
	rand.Read(word[:]) // it cannot fail
	return binary.LittleEndian.Uint64(word[:]) | 1
}

func (n *Node) serve(k *bthreads.Kernel, main func(*Node)) {
	n.k, n.port = k, travel.PortOf(k)
	travel.Bind(n.port, "the node", n)
	n.done, n.mail = k.NewSemaphore("the end of the run", 0), k.NewSemaphore("messages", 0)
	r := &resident{Thread: Thread{ID{n.number, 0}, "main"}, sponsor: n.number, fixed: true}
	n.admit(r)
	if len(n.links) > 1 {
		urgent := bthreads.Priority(math.MaxInt)
		k.Go(n.receive, bthreads.Name("migrate: receiver"), bthreads.Detached(), bthreads.Daemon(), urgent)
		k.Go(n.keepTime, bthreads.Name("migrate: clock"), bthreads.Detached(), urgent)
	}
	if n.joined() {
		n.live(r, func() { main(n) })
	}
	n.done.Wait()
}

// joined waits for the other nodes, so that all would hear if main failed at once.
func (n *Node) joined() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.await(func(l *link) bool { return l.up }) == nil && !n.over
}

// Kernel returns the node's kernel.
func (n *Node) Kernel() *bthreads.Kernel { return n.k }

// Number returns the node's number.
func (n *Node) Number() int { return n.number }

// Count returns the number of nodes in the run, dead ones included.
func (n *Node) Count() int { return len(n.links) }

// peers yields the links to the other nodes that are not dead.
func (n *Node) peers(yield func(*link) bool) {
	for _, l := range n.links {
		if l != nil && !l.dead && !yield(l) {
			return
		}
	}
}

// route returns the link to a node that can be sent to, or nil for this node.
func (n *Node) route(to int) (*link, error) {
	switch {
	case to < 0 || to >= len(n.links):
		return nil, ErrUnknownNode
	case n.over:
		return nil, ErrOver
	case to != n.number && n.links[to].dead:
		return nil, ErrDeadNode
	}
	return n.links[to], nil
}

// await waits until a condition holds of every peer. That counts even if the run
// ends before the caller wakes. The caller holds mu.
func (n *Node) await(condition func(*link) bool) error {
	if n.over {
		return ErrOver
	}
	for l := range n.peers {
		for !l.dead && !condition(l) {
			if n.over {
				return ErrOver
			}
			n.changed.Wait()
		}
	}
	return nil
}

// Barrier returns when every node that is alive has called it as often as this one.
// Call it in main once the node is ready for threads from elsewhere: its objects
// registered, its keys made and its globals set.
func (n *Node) Barrier() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.barriers++
	reached := n.barriers
	n.broadcast(kindBarrier, nil)
	if err := n.await(func(l *link) bool { return l.barriers >= reached }); err != nil {
		return fmt.Errorf("migrate: cannot pass the barrier: %w", err)
	}
	return nil
}
