package nano

import "slices"

// Graph is a set of named tasks whose order may be declared in any sequence, as
// when it is read from a file. The zero value is empty and ready to use. A graph
// may be run many times, but must not be changed by two goroutines at once, or
// while it runs.
type Graph struct{ nodes []*Node }

// Node is a task in a [Graph].
type Node struct {
	graph *Graph
	index int
	name  string
	body  func(self *Thread)
	after []*Node
}

// Add adds a task. Its name is used only in reports.
func (g *Graph) Add(name string, body func(self *Thread)) *Node {
	mustHaveBody(body == nil)
	n := &Node{graph: g, index: len(g.nodes), name: name, body: body}
	g.nodes = append(g.nodes, n)
	return n
}

// After makes n run after others, and returns n. It panics if one of them is not
// in n's graph.
func (n *Node) After(others ...*Node) *Node {
	if slices.ContainsFunc(others, func(other *Node) bool { return other == nil || other.graph != n.graph }) {
		panic("nano: a node can run only after nodes of its own graph")
	}
	n.after = append(n.after, others...)
	return n
}

// Run runs each task as a nanothread once its predecessors are done, and returns
// when all are. If the graph has a cycle, it runs nothing and returns a
// [*CycleError]. If the run has failed, it ends self as [Thread.Wait] does.
func (g *Graph) Run(self *Thread) error {
	order, err := g.sort()
	if err != nil {
		return err
	}
	w := (*worker)(self)
	caller := w.current
	defer w.exit(w.enter(), caller)
	tasks := make([]Task, len(order))
	var after []Task
	for _, n := range order {
		after = after[:0]
		for _, before := range n.after {
			after = append(after, tasks[before.index])
		}
		tasks[n.index] = self.Go(n.body, after...)
	}
	self.Wait()
	return nil
}

// sort returns the nodes with each after its predecessors.
func (g *Graph) sort() ([]*Node, error) {
	var (
		order, path []*Node
		// followed is how many of a node's edges the search has followed.
		followed       = make([]int, len(g.nodes))
		onPath, sorted = make([]bool, len(g.nodes)), make([]bool, len(g.nodes))
	)
	visit := func(n *Node) {
		if !sorted[n.index] {
			path, onPath[n.index] = append(path, n), true
		}
	}
	for _, start := range g.nodes {
		for visit(start); len(path) > 0; {
			n := path[len(path)-1]
			if followed[n.index] == len(n.after) {
				path, order = path[:len(path)-1], append(order, n)
				onPath[n.index], sorted[n.index] = false, true
				continue
			}
			before := n.after[followed[n.index]]
			followed[n.index]++
			if onPath[before.index] {
				return nil, cycleOf(path[slices.Index(path, before):])
			}
			visit(before)
		}
	}
	return order, nil
}

func cycleOf(nodes []*Node) *CycleError {
	cycle := new(CycleError)
	for _, n := range nodes {
		cycle.Names = append(cycle.Names, n.name)
	}
	return cycle
}
