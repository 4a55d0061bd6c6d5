package migrate

import (
	"errors"
	"fmt"
	"slices"

	"github.com/btdbg/btdbg/internal/travel"
)

// object is what the locator knows of a name.
type object struct {
	nodes []int // that have one, in order
	local any   // this node's pointer, or nil
}

func (n *Node) learn(name string, node int) *object {
	o := n.objects[name]
	if o == nil {
		o = new(object)
		n.objects[name] = o
	}
	at, _ := slices.BinarySearch(o.nodes, node)
	o.nodes = slices.Insert(o.nodes, at, node)
	return o
}

// Register tells the locator that this node has an object, and returns when all
// nodes know. Several may register the same name.
//
// The object stays on this node. A thread that points into it arrives pointing into
// the destination's object of that name and type, and is refused if there is none.
// What the object itself points to has no such protection.
func Register[T any](n *Node, name string, object *T) error {
	err := errors.New("it is nil")
	if object != nil {
		err = n.register(name, object, func() { travel.Bind(n.port, fmt.Sprintf("the object %q", name), object) })
	}
	if err != nil {
		return fmt.Errorf("migrate: cannot register %q: %w", name, err)
	}
	return nil
}

func (n *Node) register(name string, pointer any, bind func()) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if o := n.objects[name]; o != nil && o.local != nil {
		return ErrDuplicate
	}
	bind()
	n.learn(name, n.number).local = pointer
	n.broadcast(kindObject, []byte(name))
	sent := make([]uint64, len(n.links))
	for l := range n.peers {
		sent[l.node] = l.sent
	}
	return n.await(func(l *link) bool { return l.acknowledged >= sent[l.node] })
}

// Locate returns a node that has an object: this one if it does, and otherwise the
// lowest that is alive.
func (n *Node) Locate(name string) (node int, err error) {
	node, _, err = n.locate(name)
	return node, err
}

func (n *Node) locate(name string) (node int, local any, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	o := n.objects[name]
	if o != nil && o.local != nil {
		return n.number, o.local, nil
	}
	if err = ErrUnknownObject; o != nil {
		for _, node := range o.nodes {
			if _, err = n.route(node); err == nil {
				return node, nil, nil
			}
		}
	}
	return 0, nil, fmt.Errorf("migrate: cannot locate %q: %w", name, err)
}

// Reach migrates the calling thread to the node that [Node.Locate] gives, and returns
// the object. If that is not a T, the thread has moved even so.
func Reach[T any](n *Node, name string) (*T, error) {
	for {
		node, local, err := n.locate(name)
		if object, ok := local.(*T); ok {
			return object, nil
		} else if local != nil {
			return nil, fmt.Errorf("migrate: %q is a %T, not a %T: %w", name, local, object, ErrUnknownObject)
		}
		if err == nil {
			err = n.Migrate(node)
		}
		if err != nil {
			return nil, err
		}
	}
}
