package migrate

import "fmt"

type letter struct {
	from int
	data []byte
}

// Send sends a copy of data to a node, which may be this one, and does not wait for
// it to arrive. Messages from one node to another arrive once each and in order. A
// message does not keep the run going, and is lost if its destination dies.
func (n *Node) Send(to int, data []byte) error {
	err := ErrTooLarge
	if len(data) <= n.packing.Limit {
		err = n.send(to, append(newMessage(len(data)), data...))
	}
	if err != nil {
		return fmt.Errorf("migrate: cannot send %d bytes to node %d: %w", len(data), to, err)
	}
	if to == n.number {
		n.mail.Signal()
	}
	return nil
}

func (n *Node) send(to int, message []byte) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	l, err := n.route(to)
	if l != nil {
		n.post(l, kindLetter, message)
	} else if err == nil {
		n.inbox = append(n.inbox, letter{to, message[headerSize:]})
	}
	return err
}

// Receive waits for the next message to this node. It is a cancellation point.
func (n *Node) Receive() (from int, data []byte) {
	n.mail.Wait()
	n.mu.Lock()
	defer n.mu.Unlock()
	first := n.inbox[0]
	n.inbox[0], n.inbox = letter{}, n.inbox[1:]
	return first.from, first.data
}
