package migrate

import "fmt"

// Transport carries messages between the nodes of one run. An image is a program,
// so it must let in only the messages of trusted peers.
//
// Messages from one node to another should arrive in order. One that is repeated is
// ignored, and one that is lost or overtaken ends the run, but for those sent before
// the other node has started. Send, Receive and Close may be called at the same time
// as each other.
type Transport interface {
	// Nodes returns the number of this node, and how many there are.
	Nodes() (self, count int)
	// Send takes a message of any size, and may keep it. It need not wait for its
	// arrival. An error ends the run.
	Send(to int, message []byte) error
	// Receive waits for a message from any node. An error ends the run, unless it
	// is a [GoneError].
	Receive() (message []byte, err error)
	// Close delivers what has been sent, if it can, and makes Receive return.
	Close() error
}

// GoneError is how a [Transport] can tell that a node has died, sooner than its
// silence would. It comes after the last message from that node.
type GoneError struct {
	Node int
	// Reached says that of all the messages given to Send for that node, only the
	// first so many can have arrived.
	Reached uint64
}

func (e *GoneError) Error() string { return fmt.Sprintf("node %d has gone", e.Node) }
