// Scenarios is the program of package migrate's tests. Its argument names one.
package main

import (
	"fmt"
	"log"
	"os"

	"github.com/btdbg/btdbg/bthreads/migrate"
	"github.com/btdbg/btdbg/bthreads/migrate/natsnet"
)

// scenario may wrap the transport and add options, and returns each node's main.
type scenario func(t *tap) func(n *migrate.Node)

var scenarios = map[string]scenario{}

// tap is a transport that a scenario can listen to and disturb.
type tap struct {
	migrate.Transport
	node     int
	options  []migrate.Option
	send     func(to int, message []byte) error
	received func(message []byte, err error) (pass bool)
	after    func() // Run has returned nil
}

func (t *tap) Send(to int, message []byte) error { return t.send(to, message) }

func (t *tap) Receive() ([]byte, error) {
	for {
		if message, err := t.Transport.Receive(); t.received(message, err) {
			return message, err
		}
	}
}

func isThread(message []byte) bool { return len(message) > 1 && message[1] == 1 }

func must(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	log.SetFlags(0)
	transport, err := natsnet.FromEnvironment()
	must(err)
	t := &tap{Transport: transport, send: transport.Send, received: func([]byte, error) bool { return true }, after: func() {}}
	t.node, _ = t.Nodes()
	start := scenarios[os.Args[1]](t)
	if err := migrate.Run(t, start, t.options...); err != nil {
		fmt.Printf("node %d: %v\n", t.node, err)
		os.Exit(1)
	}
	t.after()
}
