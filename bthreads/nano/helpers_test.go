package nano_test

import (
	"context"
	"testing"

	"github.com/btdbg/btdbg/bthreads/nano"
)

func newMachine(t testing.TB, options ...nano.Option) *nano.Machine {
	t.Helper()
	m, err := nano.NewMachine(options...)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// fixed returns a machine that uses all its processors on any computer.
func fixed(t testing.TB, processors int) *nano.Machine {
	t.Helper()
	return newMachine(t, nano.Processors(processors), nano.Oblivious())
}

func run(t testing.TB, m *nano.Machine, root func(self *nano.Thread)) {
	t.Helper()
	if err := m.Run(context.Background(), root); err != nil {
		t.Fatal(err)
	}
}

func nothing(*nano.Thread) {}
