// Package broker is the NATS server that btdbg embeds for the nodes of one run.
package broker

import (
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Broker listens on loopback, and lets in only those who have its token.
type Broker struct {
	server *server.Server
	token  string
}

// Start starts a broker on a free port.
func Start() (*Broker, error) {
	b := &Broker{token: rand.Text()}
	var err error
	b.server, err = server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, Authorization: b.token, NoLog: true, NoSigs: true,
		// A node reads only between its threads' turns, and the nodes judge each other's silence.
		AuthTimeout: time.Minute.Seconds(), WriteDeadline: time.Hour, PingInterval: time.Hour, MaxPending: 4 << 30,
	})
	if err == nil {
		if b.server.Start(); !b.server.ReadyForConnections(time.Minute) {
			b.Stop()
			err = errors.New("it cannot listen on 127.0.0.1")
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot start the NATS server: %w", err)
	}
	return b, nil
}

// Stop drops all connections.
func (b *Broker) Stop() { b.server.Shutdown() }

// Env returns the variables from which package natsnet learns which node it is, and
// how to reach the broker. They take the place of any that the user has set.
func (b *Broker) Env(node, nodes int) []string {
	return []string{
		fmt.Sprint("BTDBG_NODE=", node), fmt.Sprint("BTDBG_NODES=", nodes), "BTDBG_RUN=run",
		"BTDBG_NATS_URL=" + b.server.ClientURL(), "BTDBG_NATS_TOKEN=" + b.token,
	}
}
