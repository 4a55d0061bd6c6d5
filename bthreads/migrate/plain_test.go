package migrate_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads/migrate"
	"github.com/btdbg/btdbg/internal/image"
)

// unused is a transport that must only be counted and closed.
type unused struct {
	migrate.Transport
	self, count, closed int
}

func (u *unused) Nodes() (self, count int) { return u.self, u.count }
func (u *unused) Close() error             { u.closed++; return nil }

func TestWithoutBtdbgTheErrorSaysHowToBuild(t *testing.T) {
	if image.Available() == nil {
		t.Skip("btdbg has built this test")
	}
	errs := map[string]error{"Run": migrate.Run(&unused{count: 2}, func(*migrate.Node) { t.Error("main ran") })}
	if err := migrate.Run(nil, func(n *migrate.Node) {
		n.Go(func() {
			errs["Migrate"], errs["Pack"] = n.Migrate(1), n.Pack(nil)
			_, errs["Unpack"] = n.Unpack(nil)
		})
	}); err != nil {
		t.Fatal(err)
	}
	for _, call := range []string{"Run", "Migrate", "Pack", "Unpack"} {
		if err := errs[call]; !errors.Is(err, migrate.ErrNotBuilt) || !strings.Contains(err.Error(), "btdbg run") {
			t.Errorf("%s: %v", call, err)
		}
	}
}

func TestRunRefusesBadArguments(t *testing.T) {
	main := func(*migrate.Node) { t.Error("main ran") }
	outside := &unused{self: 2, count: 2}
	for want, err := range map[string]error{
		"needs a function": migrate.Run(nil, nil),
		"node 2 of 2":      migrate.Run(outside, main),
		"node 0 of 257":    migrate.Run(&unused{count: 257}, main),
		"MaxSize(0)":       migrate.Run(nil, main, migrate.MaxSize(0)),
		"Patience(1ms)":    migrate.Run(nil, main, migrate.Patience(time.Millisecond)),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q in it", err, want)
		}
	}
	if outside.closed != 1 {
		t.Errorf("the transport was closed %d times", outside.closed)
	}
}

func TestTheLocatorAndMessagesRefuseBadArguments(t *testing.T) {
	check := func(what string, err, want error) {
		if !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", what, err, want)
		}
	}
	check("Run", migrate.Run(nil, func(n *migrate.Node) {
		check("a new name", migrate.Register(n, "a", new(int)), nil)
		check("a name again", migrate.Register(n, "a", new(int)), migrate.ErrDuplicate)
		_, err := n.Locate("b")
		check("an unknown name", err, migrate.ErrUnknownObject)
		_, err = migrate.Reach[string](n, "a")
		check("another type", err, migrate.ErrUnknownObject)
		check("an unknown node", n.Send(1, nil), migrate.ErrUnknownNode)
		check("a large message", n.Send(0, make([]byte, 101)), migrate.ErrTooLarge)
		if migrate.Register[int](n, "nil", nil) == nil {
			t.Error("a nil object was registered")
		}
	}, migrate.MaxSize(100)), nil)
}

func TestALostErrorEscapesNames(t *testing.T) {
	e := &migrate.LostError{Cause: "node 1 died", Threads: []migrate.Thread{{ID: migrate.ID{Node: 1, Number: 2}, Name: "a\x1b[2J"}}, Unnamed: 3}
	if text := e.Error(); strings.Contains(text, "\x1b") || !strings.Contains(text, "1.2 (a") || !strings.HasSuffix(text, ", 3 more") {
		t.Errorf("%q", text)
	}
}
