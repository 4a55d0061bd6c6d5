package future_test

import (
	"context"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads/future"
	"github.com/btdbg/btdbg/internal/assert"
)

func newMachine(t testing.TB, options ...future.MachineOption) *future.Machine {
	t.Helper()
	m, err := future.NewMachine(options...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(m.Close)
	return m
}

// serial returns a machine with one processor that changes thread only when told
// to, so that the order of events does not depend on time.
func serial(t testing.TB, options ...future.MachineOption) *future.Machine {
	t.Helper()
	return newMachine(t, append([]future.MachineOption{
		future.Processors(1), future.Quantum(0), future.BlockedAfter(0),
	}, options...)...)
}

// action makes a thread's function of one that has no value.
func action(f func(self future.Thread)) func(future.Thread) (int, error) {
	return func(self future.Thread) (int, error) {
		f(self)
		return 0, nil
	}
}

func run(t testing.TB, m *future.Machine, f func(self future.Thread)) {
	t.Helper()
	if _, err := future.Run(context.Background(), m, action(f)); err != nil {
		t.Fatal(err)
	}
}

func expect[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

// eventually waits for a condition, for as long as the test may run.
func eventually(condition func() bool) {
	for !condition() {
		time.Sleep(100 * time.Microsecond)
	}
}

// spin calls the library for ever.
func spin(self future.Thread) (int, error) {
	for {
		self.Poll()
	}
}

func fibonacci(self future.Thread, n int) int {
	if n < 2 {
		return n
	}
	left := future.Fork(self, func(self future.Thread) (int, error) { return fibonacci(self, n-1), nil })
	return fibonacci(self, n-2) + assert.Must(left.Value(self))
}
