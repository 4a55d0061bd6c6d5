package main

import (
	"errors"
	"fmt"

	"github.com/btdbg/btdbg/bthreads/migrate"
	"github.com/btdbg/btdbg/bthreads/migrate/natsnet"
	"github.com/btdbg/btdbg/bthreads/shm"
)

// node is the first process's, in each group.
var node *migrate.Node

func init() {
	shm.Register(addNumber)
	shm.Register(emigrate)
}

// nodes makes each node a group of two processes.
func nodes() error {
	transport, err := natsnet.FromEnvironment()
	if err != nil {
		return err
	}
	return migrate.Run(transport, func(n *migrate.Node) {
		node = n
		p := must(shm.Start(n.Kernel(), 2))
		if check(n.Barrier()); n.Number() == 0 {
			n.Go(func() { visit(n, p) })
		}
	})
}

// visit has each node's group work for it. Its p is always that of the node it is on.
func visit(n *migrate.Node, p *shm.Process) {
	var sums []int
	for to := range n.Count() {
		check(n.Migrate(to))
		sums = append(sums, work(n, p))
	}
	fmt.Println("sums", sums)
	b := must(shm.New[board](p))
	fmt.Println("refused with a pointer into the segment:", errors.Is(n.Migrate(0), migrate.ErrImmovable))
	shm.Spawn(p, emigrate, b, shm.On(1))
	p.Wait()
}

func work(n *migrate.Node, p *shm.Process) int {
	b := must(shm.New[board](p))
	b.count = 100 * n.Number()
	for i := range 10 {
		shm.Spawn(p, addNumber, b, shm.On(i%2))
	}
	p.Wait()
	return b.count
}

func addNumber(p *shm.Process, b *board) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.count += p.Number()
}

// emigrate takes a result from a group's second process to another node.
func emigrate(p *shm.Process, _ *board) {
	from := p.Number()
	check(p.MoveTo(0))
	n := node
	n.Go(func() {
		origin := n.Number()
		check(n.Migrate(0))
		fmt.Println("from process", from, "of node", origin, "to node", n.Number())
	})
}
