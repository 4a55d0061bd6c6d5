// Package natsnet is the transport of package migrate over NATS.
//
// A run has a name, and its node i listens on the subjects "btdbg.NAME.i.>". Whoever
// can publish there can run code in that node, so the server must authenticate its
// clients, and should keep others out of those subjects.
//
// A node does not reconnect, since it could not know what it had missed.
package natsnet

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/btdbg/btdbg/bthreads/migrate"
)

// The last words of subjects.
const (
	wholeWord = "whole"
	pieceWord = "piece"
	goneWord  = "gone" // then the node and the message that the server could not deliver
)

type transport struct {
	config     Config
	connection *nats.Conn
	own        string // the start of this node's subjects
	peers      []peer
	arrivals   chan *nats.Msg

	ending sync.Once
	ended  chan struct{}
	cause  error
}

type peer struct {
	whole, piece, gone string // subjects
	sends              uint64
	assembly           assembly
}

// Connect connects a node to its run.
func Connect(c Config) (migrate.Transport, error) {
	if err := c.check(); err != nil {
		return nil, fmt.Errorf("natsnet: %w", err)
	}
	subjects := func(node int) string { return fmt.Sprintf("btdbg.%s.%d.", c.Run, node) }
	t := &transport{config: c, own: subjects(c.Node), arrivals: make(chan *nats.Msg, 64), ended: make(chan struct{})}
	for i := range c.Nodes {
		t.peers = append(t.peers, peer{whole: subjects(i) + wholeWord, piece: subjects(i) + pieceWord, gone: fmt.Sprint(t.own, goneWord, ".", i, ".")})
	}
	if err := t.connect(); err != nil {
		return nil, fmt.Errorf("natsnet: node %d cannot use the NATS server: %w", c.Node, err)
	}
	return t, nil
}

// slow is how long the server may take over anything.
const slow = 30 * time.Second

func (t *transport) connect() (err error) {
	certified := false
	options := append(t.config.options(&certified),
		nats.Name(fmt.Sprintf("btdbg %s node %d", t.config.Run, t.config.Node)), nats.NoReconnect(), nats.Timeout(slow),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { t.end(err) }),
		nats.ClosedHandler(func(c *nats.Conn) {
			t.end(fmt.Errorf("the connection to the NATS server is closed: %w", cmp.Or(c.LastError(), nats.ErrConnectionClosed)))
		}))
	if t.connection, err = nats.Connect(t.config.URL, options...); err != nil {
		return err
	}
	if !t.connection.AuthRequired() && !certified {
		t.connection.Close()
		return errors.New("it lets anyone in, and an image is a program; give it a token, users, or client certificates")
	}
	subscription, err := t.connection.Subscribe(t.own+">", func(m *nats.Msg) {
		select {
		case t.arrivals <- m:
		case <-t.ended:
		}
	})
	if err == nil {
		err = cmp.Or(subscription.SetPendingLimits(-1, -1), t.connection.FlushTimeout(slow), t.connection.LastError())
	}
	if err != nil {
		t.connection.Close()
	}
	return err
}

func (t *transport) end(cause error) {
	t.ending.Do(func() {
		t.cause = cause
		close(t.ended)
	})
}

func (t *transport) Nodes() (self, count int) { return t.config.Node, t.config.Nodes }

// Send gives each message a subject for replies, to which the server itself answers
// if the node is not listening.
func (t *transport) Send(to int, message []byte) error {
	if to < 0 || to >= len(t.peers) {
		return fmt.Errorf("natsnet: node %d: %w", to, migrate.ErrUnknownNode)
	}
	p := &t.peers[to]
	reply := p.gone + strconv.FormatUint(p.sends, 10)
	p.sends++
	limit := int(t.connection.MaxPayload())
	if len(message) <= limit {
		return t.connection.PublishRequest(p.whole, reply, message)
	}
	for piece := range cut(message, t.config.Node, p.sends, limit) {
		if err := t.connection.PublishRequest(p.piece, reply, piece); err != nil {
			return err
		}
	}
	return nil
}

func (t *transport) Receive() ([]byte, error) {
	for {
		var m *nats.Msg
		select {
		case m = <-t.arrivals:
		case <-t.ended:
			return nil, t.cause
		}
		switch word := m.Subject[len(t.own):]; word {
		case wholeWord:
			return m.Data, nil
		case pieceWord:
			if p, ok := readPiece(m.Data); ok && p.from < uint64(len(t.peers)) {
				if message := t.peers[p.from].assembly.add(p); message != nil {
					return message, nil
				}
			}
		default:
			var gone migrate.GoneError
			if _, err := fmt.Sscanf(strings.ReplaceAll(word, ".", " "), goneWord+" %d %d", &gone.Node, &gone.Reached); err == nil && m.Header.Get("Status") == "503" {
				return nil, &gone
			}
		}
	}
}

func (t *transport) Close() error {
	err := t.connection.FlushTimeout(slow)
	t.end(nats.ErrConnectionClosed)
	t.connection.Close()
	return err
}
