package natsnet_test

import (
	"fmt"
	"log"

	"github.com/btdbg/btdbg/bthreads/migrate"
	"github.com/btdbg/btdbg/bthreads/migrate/natsnet"
)

// Under "btdbg run --nodes 3" this prints three lines. By itself it is one node.
func ExampleFromEnvironment() {
	transport, err := natsnet.FromEnvironment()
	if err != nil {
		log.Fatal(err)
	}
	err = migrate.Run(transport, func(n *migrate.Node) { fmt.Println("node", n.Number(), "of", n.Count()) })
	if err != nil {
		log.Fatal(err)
	}
	// Output: node 0 of 1
}
