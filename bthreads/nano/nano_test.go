package nano_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads/nano"
)

// onEachSize runs a test on machines of 1, 2 and 8 processors.
func onEachSize(t *testing.T, test func(t *testing.T, m *nano.Machine)) {
	for _, processors := range []int{1, 2, 8} {
		t.Run(fmt.Sprint(processors), func(t *testing.T) { test(t, fixed(t, processors)) })
	}
}

// meet returns once n callers have come, so it needs n processors at once.
func meet(count *atomic.Int32, n int32) {
	for count.Add(1); count.Load() < n; {
		runtime.Gosched()
	}
}

func TestTasksRunAfterTheirPredecessors(t *testing.T) {
	onEachSize(t, func(t *testing.T, m *nano.Machine) {
		source := rand.New(rand.NewPCG(3, 4))
		finished, tasks := make([]bool, 2000), []nano.Task{{}}
		finished[0] = true
		run(t, m, func(self *nano.Thread) {
			for i := 1; i < len(finished); i++ {
				a, b := source.IntN(i), max(0, i-1-source.IntN(5))
				tasks = append(tasks, self.Go(func(self *nano.Thread) {
					if !finished[a] || !finished[b] {
						t.Errorf("task %d ran before %d or %d", i, a, b)
					}
					// A task is not done until its children are.
					self.Go(func(*nano.Thread) { finished[i] = true })
				}, tasks[a], tasks[b], tasks[a]))
			}
		})
		if slices.Contains(finished, false) || slices.ContainsFunc(tasks, func(task nano.Task) bool { return !task.Done() }) {
			t.Error("Run returned before every task was done")
		}
	})
}

func TestWaitInATree(t *testing.T) {
	var count func(self *nano.Thread, depth int) int
	count = func(self *nano.Thread, depth int) int {
		if depth == 0 {
			return 1
		}
		var left, right int
		self.Go(func(self *nano.Thread) { left = count(self, depth-1) })
		self.Go(func(self *nano.Thread) { right = count(self, depth-1) })
		self.Wait()
		return left + right
	}
	onEachSize(t, func(t *testing.T, m *nano.Machine) {
		var runs sync.WaitGroup
		for range 3 {
			runs.Go(func() {
				leaves := 0
				if err := m.Run(t.Context(), func(self *nano.Thread) { leaves = count(self, 12) }); err != nil || leaves != 1<<12 {
					t.Errorf("counted %d leaves: %v", leaves, err)
				}
			})
		}
		runs.Wait()
	})
}

func TestNestingKeepsNoStack(t *testing.T) {
	left, deepest := 50_000, 0
	var descend func(self *nano.Thread)
	descend = func(self *nano.Thread) {
		if left--; left > 0 {
			self.Go(descend)
		} else {
			deepest = runtime.Callers(0, make([]uintptr, 100))
		}
	}
	run(t, fixed(t, 2), descend)
	if left != 0 || deepest > 20 {
		t.Errorf("%d levels were left, on a stack of %d frames", left, deepest)
	}
}

func TestEveryProcessorJoinsIn(t *testing.T) {
	m := fixed(t, 8)
	var tasks, pieces atomic.Int32
	var used [8]bool
	run(t, m, func(self *nano.Thread) {
		for range 8 {
			self.Go(func(*nano.Thread) { meet(&tasks, 8) })
		}
		self.Wait()
		self.For(8, nano.Static(), func(self *nano.Thread, _ int) {
			used[self.Processor()] = true
			meet(&pieces, 8)
		})
	})
	if slices.Contains(used[:], false) || m.Migrations() != 14 {
		t.Errorf("used %v with %d migrations, want all with 14", used, m.Migrations())
	}
}

func TestASleepingParentIsWoken(t *testing.T) {
	var met atomic.Int32
	finished := false
	run(t, fixed(t, 2), func(self *nano.Thread) {
		self.Go(func(*nano.Thread) {
			meet(&met, 2)
			time.Sleep(20 * time.Millisecond)
			finished = true
		})
		meet(&met, 2)
		if self.Wait(); !finished {
			t.Error("Wait returned early")
		}
	})
}

func TestLoopsCoverEachIterationOnce(t *testing.T) {
	onEachSize(t, func(t *testing.T, m *nano.Machine) {
		for _, schedule := range []nano.Schedule{nano.Static(), nano.Dynamic(1), nano.Dynamic(7), nano.Dynamic(math.MaxInt)} {
			for _, n := range []int{-1, 0, 1, 2, 9, 64} {
				visits := make([]int, max(n, 0)*max(n, 0))
				run(t, m, func(self *nano.Thread) {
					self.For(n, schedule, func(self *nano.Thread, i int) {
						self.ForRange(n, schedule, func(self *nano.Thread, lo, hi int) {
							for j := lo; j < hi; j++ {
								self.Go(func(*nano.Thread) { visits[i*n+j]++ })
							}
							if lo%2 == 0 {
								self.Wait()
							}
						})
					})
					if slices.ContainsFunc(visits, func(count int) bool { return count != 1 }) {
						t.Errorf("%v over %d visited %v", schedule, n, visits)
					}
				})
			}
		}
	})
}

func TestALoopDoesNotWaitForEarlierChildren(t *testing.T) {
	ran := false
	run(t, fixed(t, 1), func(self *nano.Thread) {
		self.Go(func(*nano.Thread) { ran = true })
		if self.For(10, nano.Static(), func(*nano.Thread, int) {}); ran {
			t.Error("the loop ran the caller's child")
		}
	})
}

func TestReduce(t *testing.T) {
	list := func(_ *nano.Thread, lo, hi int) string {
		var text strings.Builder
		for i := lo; i < hi; i++ {
			fmt.Fprint(&text, i, ",")
		}
		return text.String()
	}
	onEachSize(t, func(t *testing.T, m *nano.Machine) {
		run(t, m, func(self *nano.Thread) {
			for _, schedule := range []nano.Schedule{nano.Static(), nano.Dynamic(1), nano.Dynamic(13)} {
				for _, n := range []int{0, 1, 5, 300} {
					if got := nano.Reduce(self, n, schedule, list, func(a, b string) string { return a + b }); got != list(nil, 0, n) {
						t.Errorf("%v over %d gave %s", schedule, n, got)
					}
				}
				length := func(_ *nano.Thread, lo, hi int) int { return hi - lo }
				if got := nano.Reduce(self, math.MaxInt, schedule, length, func(a, b int) int { return a + b }); got != math.MaxInt {
					t.Errorf("%v covered %d of the longest range", schedule, got)
				}
			}
		})
	})
}

func TestFastPathsAllocateNothing(t *testing.T) {
	run(t, fixed(t, 1), func(self *nano.Thread) {
		if allocations := testing.AllocsPerRun(100, func() {
			self.Go(nothing)
			self.Wait()
			self.For(1000, nano.Dynamic(1), emptyBody)
		}); allocations != 0 {
			t.Errorf("a task and a loop made %v allocations", allocations)
		}
	})
}

func TestGraph(t *testing.T) {
	var (
		graph nano.Graph
		order []string
	)
	add := func(name string) *nano.Node {
		return graph.Add(name, func(*nano.Thread) { order = append(order, name) })
	}
	ship, link, compile, fetch := add("ship"), add("link"), add("compile"), add("fetch")
	ship.After(link.After(compile.After(fetch), fetch))
	run(t, fixed(t, 4), func(self *nano.Thread) {
		if err := graph.Run(self); err != nil || fmt.Sprint(order) != "[fetch compile link ship]" {
			t.Errorf("ran %v: %v", order, err)
		}
		order = nil
		fetch.After(link)
		var cycle *nano.CycleError
		const want = `nano: cycle: "link" runs after "compile" runs after "fetch" runs after "link"`
		if err := graph.Run(self); !errors.As(err, &cycle) || err.Error() != want || order != nil {
			t.Errorf("a cycle ran %v: %v", order, err)
		}
	})
}

func TestFailures(t *testing.T) {
	// withAncestor hands f the Task of the nanothread that calls it.
	withAncestor := func(f func(self *nano.Thread, ancestor nano.Task)) func(*nano.Thread) {
		return func(self *nano.Thread) {
			own := make(chan nano.Task, 1)
			own <- self.Go(func(self *nano.Thread) { f(self, <-own) })
		}
	}
	for _, c := range []struct {
		name, want string
		fail       func(self *nano.Thread)
	}{
		{"Fail", "EOF", func(self *nano.Thread) { self.Fail(io.EOF) }},
		{"Fail with nil", "nil error", func(self *nano.Thread) { self.Fail(nil) }},
		{"panic", "panic: boom", func(*nano.Thread) { panic("boom") }},
		{"Goexit", "Goexit", func(*nano.Thread) { runtime.Goexit() }},
		{"nil body", "is nil", func(self *nano.Thread) { self.Go(nil) }},
		{"bad chunk", "at least 1", func(*nano.Thread) { nano.Dynamic(0) }},
		{"foreign node", "own graph", func(*nano.Thread) {
			new(nano.Graph).Add("a", nothing).After(new(nano.Graph).Add("b", nothing))
		}},
		{"ancestor", "cycle", withAncestor(func(self *nano.Thread, ancestor nano.Task) { self.Go(nothing, ancestor) })},
		{"cousin", "same parent", withAncestor(func(self *nano.Thread, _ nano.Task) {
			checked := make(chan struct{})
			uncle := self.Go(func(*nano.Thread) { <-checked })
			self.For(1, nano.Static(), func(self *nano.Thread, _ int) {
				defer close(checked)
				self.Go(nothing, uncle)
			})
		})},
	} {
		t.Run(c.name, func(t *testing.T) {
			onEachSize(t, func(t *testing.T, m *nano.Machine) {
				deferred := false
				err := m.Run(t.Context(), func(self *nano.Thread) {
					defer func() { deferred = true }()
					failing := self.Go(func(self *nano.Thread) {
						self.For(16, nano.Dynamic(1), func(self *nano.Thread, i int) {
							if i == 11 {
								c.fail(self)
							}
						})
					})
					self.Go(func(*nano.Thread) { t.Error("a successor ran") }, failing)
					self.Wait()
					t.Error("Wait returned")
				})
				if err == nil || !strings.Contains(err.Error(), c.want) || !deferred {
					t.Errorf("got %v, want %q; deferred call made: %v", err, c.want, deferred)
				}
				var met atomic.Int32
				run(t, m, func(self *nano.Thread) { // no processor was lost
					self.For(m.Processors(), nano.Static(), func(*nano.Thread, int) { meet(&met, int32(m.Processors())) })
				})
			})
		})
	}
}

func TestPanicKeepsItsValueAndStack(t *testing.T) {
	err := fixed(t, 1).Run(t.Context(), func(*nano.Thread) { panic(io.EOF) })
	var panicked *nano.PanicError
	if !errors.Is(err, io.EOF) || !errors.As(err, &panicked) || !strings.Contains(string(panicked.Stack), t.Name()) {
		t.Errorf("got %v", err)
	}
}

func TestCancellation(t *testing.T) {
	onEachSize(t, func(t *testing.T, m *nano.Machine) {
		ctx, cancel := context.WithCancelCause(t.Context())
		endless := func(self *nano.Thread) {
			self.For(math.MaxInt, nano.Dynamic(1), func(_ *nano.Thread, i int) {
				if i == 100 {
					cancel(io.EOF)
				}
			})
		}
		for range 2 {
			if err := m.Run(ctx, endless); !errors.Is(err, io.EOF) {
				t.Errorf("got %v", err)
			}
		}
	})
}

func TestBadSizesAreRefused(t *testing.T) {
	for _, n := range []int{-1, 0, 1025} {
		if _, err := nano.NewMachine(nano.Processors(n)); err == nil {
			t.Errorf("made a machine of %d processors", n)
		}
	}
}
