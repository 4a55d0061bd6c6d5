package future_test

import (
	"context"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads/future"
	"github.com/btdbg/btdbg/internal/assert"
)

// yielder forks a thread that counts its turns, and lets it start.
func yielder(self future.Thread, turns *int) future.Future[int] {
	f := future.Fork(self, action(func(self future.Thread) {
		for {
			*turns++
			self.Yield()
		}
	}))
	self.Yield()
	return f
}

func TestTheGreatestRequestHolds(t *testing.T) {
	for _, c := range []struct{ requests, want string }{
		{"", "evaluating "},
		{"block", "evaluating disk"},
		{"block suspend", "evaluating suspended"},
		{"suspend block", "evaluating suspended"},
		{"block yield suspend", "evaluating suspended"},
		{"suspend yield block", "evaluating suspended"},
		{"block run", "evaluating "},
		{"suspend yield run", "evaluating "},
		{"block suspend terminate", "determined "},
		{"terminate suspend block run", "determined "},
		{"suspend yield terminate", "determined "},
	} {
		run(t, serial(t), func(self future.Thread) {
			turns := 0
			f := yielder(self, &turns)
			defer f.Terminate(nil)
			for request := range strings.FieldsSeq(c.requests) {
				map[string]func(){
					"block": func() { f.Block("disk") }, "suspend": func() { f.Suspend(0) },
					"terminate": func() { f.Terminate(nil) }, "run": func() { f.Run(nil) }, "yield": self.Yield,
				}[request]()
			}
			self.Yield()
			expect(t, "the state after "+c.requests, fmt.Sprint(f.State(), " ", f.Condition()), c.want)
			expect(t, "whether it ran after "+c.requests, turns > 1, c.want == "evaluating ")
		})
	}
}

func TestARequestWaitsForACallIntoTheLibrary(t *testing.T) {
	started, asked := make(chan struct{}), make(chan struct{})
	var steps []string
	f := future.Spawn(t.Context(), serial(t), action(func(self future.Thread) {
		defer func() { steps = append(steps, "deferred") }()
		close(started)
		<-asked
		steps = append(steps, "before")
		self.Poll()
		steps = append(steps, "after")
	}))
	<-started
	f.Terminate(io.EOF)
	close(asked)
	_, err := f.Await(t.Context())
	expect(t, "the error", err, io.EOF)
	expect(t, "the steps", fmt.Sprint(steps), "[before deferred]")
}

func TestRequestsToAThreadThatHasNotStarted(t *testing.T) {
	run(t, serial(t), func(self future.Thread) {
		never := action(func(future.Thread) { t.Error("a terminated thread ran") })
		forked, promise, blocked := future.Fork(self, never), future.Delay(self, never), future.Fork(self, one)
		forked.Terminate(nil)
		expect(t, "the state", forked.State(), future.Determined)
		expect(t, "the error", forked.Wait(self), future.ErrTerminated)

		future.Fork(self, action(func(future.Thread) { promise.TerminateWith(4) }))
		expect(t, "Wait's error", promise.Wait(self), nil)
		expect(t, "the promised value", assert.Must(promise.Value(self)), 4)

		blocked.Block("gate")
		future.Fork(self, action(func(future.Thread) {
			expect(t, "the thief's condition", self.Condition(), "waiting for "+blocked.String())
			expect(t, "the stolen thread's condition", blocked.Condition(), "gate")
			blocked.Run(nil)
		}))
		expect(t, "the value", assert.Must(blocked.Value(self)), 1)
	})
}

func TestTerminatingAThiefSparesWhatItStole(t *testing.T) {
	run(t, serial(t), func(self future.Thread) {
		var thief future.Future[int]
		loot := future.Delay(self, func(self future.Thread) (int, error) {
			thief.Terminate(nil)
			self.Yield()
			return 3, nil
		})
		thief = future.Fork(self, action(func(self future.Thread) {
			assert.Must(loot.Value(self))
			t.Error("the thief went on")
		}))
		expect(t, "the thief's error", thief.Wait(self), future.ErrTerminated)
		expect(t, "the stolen value", assert.Must(loot.Value(self)), 3)
	})
}

func TestRecoverDoesNotUndoTermination(t *testing.T) {
	_, err := future.Run(t.Context(), serial(t), action(func(self future.Thread) {
		defer func() { _ = recover() }()
		self.Terminate(io.EOF)
		self.Poll()
	}))
	expect(t, "the error", err, io.EOF)
}

func TestSuspendForATime(t *testing.T) {
	run(t, serial(t), func(self future.Thread) {
		other, start := future.Fork(self, one), time.Now()
		self.Sleep(0)
		self.Sleep(20 * time.Millisecond)
		if slept := time.Since(start); slept < 20*time.Millisecond {
			t.Errorf("woke after %v", slept)
		}
		expect(t, "the other thread's state", other.State(), future.Determined)
		future.Fork(self, action(func(future.Thread) { self.Run(nil) }))
		self.Suspend(time.Hour)
		self.Poll()
	})
}

// stuckFamily spawns threads that are running, waiting, suspended and scheduled.
func stuckFamily(ctx context.Context, m *future.Machine) []future.Future[int] {
	family := make(chan []future.Future[int], 1)
	root := future.Spawn(ctx, m, func(self future.Thread) (int, error) {
		never := future.Delay(self, one)
		waiting := future.Fork(self, func(self future.Thread) (int, error) { return 0, never.Wait(self) })
		suspended := future.Fork(self, spin)
		suspended.Suspend(0)
		for waiting.Condition() == "" || suspended.Condition() == "" {
			self.Yield()
		}
		family <- []future.Future[int]{waiting, suspended, future.Fork(self, spin)}
		return spin(self)
	})
	return append(<-family, root)
}

func TestCancellationEndsAFamily(t *testing.T) {
	m := serial(t)
	ctx, cancel := context.WithCancelCause(t.Context())
	family := stuckFamily(ctx, m)
	cancel(io.EOF)
	for _, f := range family {
		_, err := f.Await(t.Context())
		expect(t, "the error", err, io.EOF)
	}
	run(t, m, func(self future.Thread) {
		_, err := future.Fork(self, one, future.WithContext(ctx)).Value(self)
		expect(t, "a stolen thread's error", err, io.EOF)
		expect(t, "the thief's context's error", self.Context().Err(), nil)
	})
}

func TestCloseEndsThreadsAndFreesStacks(t *testing.T) {
	before := runtime.NumGoroutine()
	m := newMachine(t, future.Processors(3))
	family := stuckFamily(context.Background(), m)
	unblock := make(chan struct{})
	blocked := future.Spawn(t.Context(), m, action(func(future.Thread) {
		unblock <- struct{}{}
		<-unblock
	}))
	<-unblock
	m.Close()
	close(unblock)
	for _, f := range append(family, future.Spawn(t.Context(), m, one)) {
		_, err := f.Await(t.Context())
		expect(t, "the error", err, future.ErrClosed)
	}
	assert.Must(blocked.Await(t.Context()))
	eventually(func() bool { return runtime.NumGoroutine() <= before })
}
