package natsnet_test

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/btdbg/btdbg/bthreads/migrate"
	"github.com/btdbg/btdbg/bthreads/migrate/natsnet"
)

// serve starts a real server on loopback.
func serve(t *testing.T, o *server.Options) *server.Server {
	t.Helper()
	o.Host, o.Port, o.NoLog, o.NoSigs = "127.0.0.1", server.RANDOM_PORT, true, true
	o.AuthTimeout, o.TLSTimeout = 60, 60
	s, err := server.NewServer(o)
	if err != nil {
		t.Fatal(err)
	}
	s.Start()
	t.Cleanup(s.Shutdown)
	if !s.ReadyForConnections(time.Minute) {
		t.Fatal("the server has not started")
	}
	return s
}

func withToken(s *server.Server, node int) natsnet.Config {
	return natsnet.Config{Node: node, Nodes: 2, Run: "test", URL: s.ClientURL(), Token: "secret"}
}

func connect(t *testing.T, c natsnet.Config) migrate.Transport {
	t.Helper()
	transport, err := natsnet.Connect(c)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { transport.Close() })
	return transport
}

func refused(t *testing.T, c natsnet.Config, want string) {
	t.Helper()
	if _, err := natsnet.Connect(c); err == nil || !strings.Contains(strings.ToLower(err.Error()), strings.ToLower(want)) {
		t.Errorf("got %v, want %q in it", err, want)
	}
}

func pass(t *testing.T, from migrate.Transport, to migrate.Transport, message []byte) {
	t.Helper()
	node, _ := to.Nodes()
	if err := from.Send(node, message); err != nil {
		t.Fatal(err)
	}
	if got, err := to.Receive(); err != nil || !bytes.Equal(got, message) {
		t.Fatalf("sent %d bytes, and received %d: %v", len(message), len(got), err)
	}
}

func TestMessagesOfAnySizeArriveWhole(t *testing.T) {
	const limit, room = 1024, 1024 - 32
	s := serve(t, &server.Options{Authorization: "secret", MaxPayload: limit})
	a, b := connect(t, withToken(s, 0)), connect(t, withToken(s, 1))
	random := rand.NewChaCha8([32]byte{})
	for _, size := range []int{0, 1, limit, limit + 1, 2 * room, 2*room + 1, 1 << 20} {
		message := make([]byte, size)
		_, _ = random.Read(message)
		pass(t, a, b, message)
	}
}

func TestRunsOnOneServerDoNotMeet(t *testing.T) {
	s := serve(t, &server.Options{Authorization: "secret"})
	other := withToken(s, 1)
	other.Run = "other"
	connect(t, other)
	a := connect(t, withToken(s, 0))
	if err := a.Send(1, nil); err != nil {
		t.Fatal(err)
	}
	_, err := a.Receive()
	if gone, ok := errors.AsType[*migrate.GoneError](err); !ok || *gone != (migrate.GoneError{Node: 1}) {
		t.Errorf("got %#v, want to hear that no message has reached node 1", err)
	}
}

func TestAServerThatStopsEndsReceive(t *testing.T) {
	s := serve(t, &server.Options{Authorization: "secret"})
	a := connect(t, withToken(s, 0))
	s.Shutdown()
	if _, err := a.Receive(); err == nil || !strings.Contains(err.Error(), "closed") {
		t.Error(err)
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	s := serve(t, &server.Options{Authorization: "secret"})
	for want, change := range map[string]func(*natsnet.Config){
		"authorization":  func(c *natsnet.Config) { c.Token = "wrong" },
		"node 2 of 2":    func(c *natsnet.Config) { c.Node = 2 },
		"BTDBG_RUN":      func(c *natsnet.Config) { c.Run = "a.>" },
		"BTDBG_NATS_URL": func(c *natsnet.Config) { c.URL = "" },
		"BTDBG_NATS_KEY": func(c *natsnet.Config) { c.CertFile = "client.pem" },
		"missing-ca.pem": func(c *natsnet.Config) { c.CAFile = "missing-ca.pem" },
		"missing.creds":  func(c *natsnet.Config) { c.Token, c.CredentialsFile = "", "missing.creds" },
	} {
		c := withToken(s, 0)
		change(&c)
		refused(t, c, want)
	}
	t.Setenv("BTDBG_NODE", "one")
	if _, err := natsnet.FromEnvironment(); err == nil || !strings.Contains(err.Error(), `BTDBG_NODE is "one"`) {
		t.Error(err)
	}
}

func TestAnOpenServerIsRefused(t *testing.T) {
	refused(t, withToken(serve(t, &server.Options{}), 0), "lets anyone in")
}
