package future_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/bthreads/future"
	"github.com/btdbg/btdbg/internal/assert"
)

func ownState(self future.Thread) (future.State, error) { return self.State(), nil }

func TestStates(t *testing.T) {
	run(t, serial(t), func(self future.Thread) {
		delayed, forked, waited := future.Delay(self, ownState), future.Fork(self, ownState), future.Fork(self, ownState)
		expect(t, "the states", fmt.Sprint(self.State(), delayed.State(), forked.State()), "evaluating delayed scheduled")
		expect(t, "a demanded thread", assert.Must(forked.Value(self)), future.Stolen)
		expect(t, "Wait's error", waited.Wait(self), nil)
		expect(t, "a thread that was waited for", assert.Must(waited.Value(self)), future.Evaluating)
		self.Yield()
		expect(t, "a thread that nobody wants", delayed.State(), future.Delayed)
		delayed.Run(nil)
		expect(t, "a thread that was run", delayed.State(), future.Scheduled)
		expect(t, "its own view", assert.Must(delayed.Value(self)), future.Stolen)
		expect(t, "its last state", delayed.State(), future.Determined)
	})
}

func TestValuesOutliveTheirDescriptors(t *testing.T) {
	run(t, serial(t), func(self future.Thread) {
		var futures []future.Future[int]
		ids := map[uint64]bool{0: true, self.ID(): true}
		for i := range 1000 {
			f := future.Fork(self, func(future.Thread) (int, error) { return i, nil })
			assert.Must(f.Value(self))
			futures, ids[f.ID()] = append(futures, f), true
		}
		successor := future.Fork(self, one)
		for i, f := range futures {
			f.Terminate(nil)
			f.Block("late")
			f.Run(nil)
			expect(t, "an old value", assert.Must(f.Value(self)), i)
		}
		expect(t, "the descriptor's next thread", assert.Must(successor.Value(self)), 1)
		expect(t, "the number of IDs", len(ids), 1002)
	})
}

func TestAStolenThreadRunsOnTheAskersStack(t *testing.T) {
	run(t, serial(t), func(self future.Thread) {
		f := future.Fork(self, func(future.Thread) (string, error) { return string(debug.Stack()), nil })
		if stack := assert.Must(f.Value(self)); !strings.Contains(stack, ".Value(") {
			t.Errorf("the asker is not on the stack:\n%s", stack)
		}
	})
}

func TestAForkAllocatesOnlyItsValueAndNumbersShareThat(t *testing.T) {
	word := func(future.Thread) (string, error) { return "one", nil }
	run(t, serial(t), func(self future.Thread) {
		expect(t, "the allocations for a string", testing.AllocsPerRun(100, func() { assert.Must(future.Fork(self, word).Value(self)) }), 1)
		expect(t, "the allocations for a number", testing.AllocsPerRun(100, func() { assert.Must(future.Fork(self, one).Value(self)) }), 0)
	})
}

func TestNumbersThatShareABlockStayApart(t *testing.T) {
	run(t, serial(t), func(self future.Thread) {
		var halves []future.Future[float64]
		var odd []future.Future[bool]
		for i := range 100 {
			halves = append(halves, future.Fork(self, func(future.Thread) (float64, error) { return float64(i) / 2, nil }))
			odd = append(odd, future.Delay(self, func(future.Thread) (bool, error) { return i%2 == 1, nil }))
		}
		for range 2 {
			for i := range halves {
				expect(t, "a half", assert.Must(halves[i].Value(self)), float64(i)/2)
				expect(t, "oddness", assert.Must(odd[i].Value(self)), i%2 == 1)
			}
			runtime.GC()
		}
	})
}

func TestCountersAndTheStackCache(t *testing.T) {
	m := serial(t)
	run(t, m, func(self future.Thread) {
		for range 10 {
			assert.Must(future.Fork(self, one).Value(self))
			last := future.Fork(self, one)
			future.Fork(self, one)
			future.Fork(self, one)
			expect(t, "Wait's error", last.Wait(self), nil)
		}
		future.Delay(self, one)
	})
	// Each Wait takes the second stack from the cache, and it runs three threads.
	expect(t, "the counters", m.Counters(),
		future.Counters{Threads: 42, Stolen: 10, StacksCreated: 2, StacksAllocated: 11, StacksReused: 20})
}

func TestALongChainUsesSeveralStacks(t *testing.T) {
	m := serial(t)
	run(t, m, func(self future.Thread) {
		last := future.Delay(self, one)
		for range 70_000 {
			before := last
			last = future.Delay(self, func(self future.Thread) (int, error) { return assert.Must(before.Value(self)) + 1, nil })
		}
		expect(t, "the length", assert.Must(last.Value(self)), 70_001)
	})
	expect(t, "the number of stacks", m.Counters().StacksCreated, 3)
}

func TestErrorsAndPanicsCross(t *testing.T) {
	run(t, serial(t), func(self future.Thread) {
		for _, steal := range []bool{true, false} {
			failed := future.Fork(self, func(future.Thread) (int, error) { return 7, io.EOF })
			panicked := future.Fork(self, func(future.Thread) (int, error) { panic(io.ErrShortWrite) })
			if !steal {
				expect(t, "Wait's error", failed.Wait(self), io.EOF)
			}
			for range 2 {
				expect(t, "the result", fmt.Sprint(failed.Value(self)), "7 EOF")
				var p *future.PanicError
				_, err := panicked.Value(self)
				if !errors.Is(err, io.ErrShortWrite) || !errors.As(err, &p) || !strings.Contains(string(p.Stack), t.Name()) {
					t.Errorf("got %v", err)
				}
			}
		}
	})
}

func TestGoexitEndsItsStackButNotTheProcessor(t *testing.T) {
	m := serial(t)
	_, err := future.Run(t.Context(), m, func(self future.Thread) (int, error) {
		return future.Fork(self, action(func(future.Thread) { runtime.Goexit() })).Value(self)
	})
	if err == nil || !strings.Contains(err.Error(), "Goexit") {
		t.Errorf("got %v", err)
	}
	expect(t, "the next value", assert.Must(future.Run(t.Context(), m, one)), 1)
}

func TestMisuseIsNamed(t *testing.T) {
	m, other := serial(t), serial(t)
	for want, misuse := range map[string]func(self future.Thread){
		"not the calling thread": func(self future.Thread) {
			assert.Must(future.Fork(self, action(func(future.Thread) { self.Yield() })).Value(self))
		},
		"is nil":      func(self future.Thread) { future.Fork[int](self, nil) },
		"zero Future": func(self future.Thread) { assert.Must(future.Future[int]{}.Value(self)) },
		"not one of":  func(self future.Thread) { future.Fork(self, one, future.On(other.Processors()[0])) },
	} {
		if _, err := future.Run(t.Context(), m, action(misuse)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for _, bad := range []future.MachineOption{
		future.Processors(0), future.Processors(1025), future.Policies(nil),
		future.Policies(func(int) future.Policy { return nil }),
	} {
		if _, err := future.NewMachine(bad); err == nil {
			t.Error("a bad option was accepted")
		}
	}
}

func TestGenealogy(t *testing.T) {
	for _, kept := range []bool{true, false} {
		m := serial(t)
		if kept {
			m = serial(t, future.Genealogy())
		}
		run(t, m, func(self future.Thread) {
			parentOf := func(self future.Thread) (future.Thread, error) {
				parent, _ := self.Parent()
				return parent, nil
			}
			a, b, c := future.Fork(self, parentOf), future.Delay(self, parentOf), future.Fork(self, parentOf)
			expect(t, "a running thread's parent", assert.Must(a.Value(self)), self)
			_, known := a.Parent()
			expect(t, "whether a determined thread has a parent", known, kept)
			_, known = self.Parent()
			expect(t, "whether the root has a parent", known, false)
			expect(t, "whether the children are known", slices.Equal(self.Children(), []future.Thread{a.Thread, b.Thread, c.Thread}), kept)
			expect(t, "whether the siblings are known", slices.Equal(b.Siblings(), []future.Thread{a.Thread, c.Thread}), kept)
		})
	}
}

func TestCyclesAreReported(t *testing.T) {
	for _, length := range []int{1, 2, 5} {
		for _, yield := range []bool{false, true} {
			onEachMachine(t, func(t *testing.T, self future.Thread) {
				ring := make([]future.Future[int], length)
				for i := range ring {
					ring[i] = future.Delay(self, func(self future.Thread) (int, error) {
						if yield { // so that the cycle spans stacks
							ring[(i+1)%length].Run(nil)
							self.Yield()
						}
						return ring[(i+1)%length].Value(self)
					}, future.Name(fmt.Sprint("link ", i)))
				}
				var cycle *future.CycleError
				if _, err := ring[0].Value(self); !errors.As(err, &cycle) || len(cycle.Threads) != length {
					t.Errorf("a ring of %d gave %v", length, err)
					return
				}
				first := slices.IndexFunc(ring, func(f future.Future[int]) bool { return f.Thread == cycle.Threads[0] })
				for i, thread := range cycle.Threads {
					expect(t, "a link", thread, ring[(first+i)%length].Thread)
				}
				if !strings.Contains(cycle.Error(), `"link 0" waits for`) {
					t.Errorf("the report is %v", cycle)
				}
			})
		}
	}
}

func TestFirst(t *testing.T) {
	fail := func(err error) func(future.Thread) (int, error) {
		return func(future.Thread) (int, error) { return 0, err }
	}
	onEachMachine(t, func(t *testing.T, self future.Thread) {
		born := make(chan future.Thread, 2)
		loser := func(self future.Thread) (int, error) {
			child := future.Fork(self, spin)
			born <- self
			born <- child.Thread
			return 0, child.Wait(self)
		}
		winner := func(self future.Thread) (int, error) {
			for len(born) < 2 {
				self.Yield()
			}
			return 5, nil
		}
		expect(t, "the winner's value", assert.Must(future.First(self, loser, fail(io.EOF), winner)), 5)
		for range 2 {
			expect(t, "a loser's error", (<-born).Wait(self), future.ErrTerminated)
		}
		if _, err := future.First(self, fail(io.EOF), fail(io.ErrShortWrite)); !errors.Is(err, io.EOF) || !errors.Is(err, io.ErrShortWrite) {
			t.Errorf("with no winner got %v", err)
		}
		if _, err := future.First[int](self); err == nil {
			t.Error("no alternatives gave no error")
		}
	}, future.Quantum(1))
}

func TestACycleThroughFirstIsOneOnlyIfNoAlternativeIsLeft(t *testing.T) {
	run(t, serial(t), func(root future.Thread) {
		circular := func(self future.Thread) (int, error) { return 0, root.Wait(self) }
		expect(t, "the other's value", assert.Must(future.First(root, circular, one)), 1)
		var cycle *future.CycleError
		if _, err := future.First(root, circular, func(future.Thread) (int, error) { return 0, io.EOF }); !errors.As(err, &cycle) {
			t.Errorf("got %v", err)
		}
	})
}

func TestAwait(t *testing.T) {
	m := serial(t)
	delayed := assert.Must(future.Run(t.Context(), m, func(self future.Thread) (future.Future[int], error) {
		return future.Delay(self, one), nil
	}))
	expect(t, "a delayed value", assert.Must(delayed.Await(t.Context())), 1)

	endless := future.Spawn(t.Context(), m, spin)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := endless.Await(ctx)
	expect(t, "the error of a cancelled Await", err, context.Canceled)
	endless.TerminateWith(9)
	expect(t, "the value", assert.Must(endless.Await(t.Context())), 9)
}

func TestAThreadOfAnotherMachineIsNotStolen(t *testing.T) {
	here, there := serial(t), serial(t)
	abroad := assert.Must(future.Run(t.Context(), there, func(self future.Thread) ([]future.Future[int], error) {
		return []future.Future[int]{
			future.Delay(self, action(func(self future.Thread) { expect(t, "the machine", self.Processor().Machine(), there) })),
			future.Delay(self, spin),
		}, nil
	}))
	run(t, here, func(self future.Thread) {
		assert.Must(abroad[0].Value(self))
		waiter := future.Fork(self, abroad[1].Value)
		self.Yield()
		waiter.Terminate(io.EOF)
		expect(t, "the waiter's error", waiter.Wait(self), io.EOF)
	})
}
