package future_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads/future"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/assert"
)

var policies = []struct {
	name string
	make func(processor int) future.Policy
}{
	{"WorkStealing", func(int) future.Policy { return future.WorkStealing() }},
	{"LIFO", func(int) future.Policy { return future.LIFO() }},
	{"FIFO", func(int) future.Policy { return future.FIFO() }},
	{"Priority", func(int) future.Policy { return future.Priority() }},
	{"Random", func(i int) future.Policy { return future.FromSched(sched.Random(uint64(i))) }},
	{"Mixed", func(i int) future.Policy {
		return []future.Policy{future.WorkStealing(), future.LIFO(), &dealer{}}[i%3]
	}},
}

// onEachMachine runs a thread on 1, 2 and 8 processors under each policy.
func onEachMachine(t *testing.T, root func(t *testing.T, self future.Thread), options ...future.MachineOption) {
	for _, policy := range policies {
		for _, processors := range []int{1, 2, 8} {
			t.Run(fmt.Sprint(policy.name, "/", processors), func(t *testing.T) {
				m := newMachine(t, append(options, future.Processors(processors), future.Policies(policy.make))...)
				run(t, m, func(self future.Thread) { root(t, self) })
			})
		}
	}
}

func TestMatrixProduct(t *testing.T) {
	const n = 50
	a, b := rand.New(rand.NewPCG(1, 1)).Perm(n*n), rand.New(rand.NewPCG(2, 2)).Perm(n*n)
	element := func(at int) (sum int) {
		for k := range n {
			sum += a[at/n*n+k] * b[k*n+at%n]
		}
		return sum
	}
	onEachMachine(t, func(t *testing.T, self future.Thread) {
		product := make([]future.Future[int], n*n)
		for at := range product {
			product[at] = future.Fork(self, func(future.Thread) (int, error) { return element(at), nil })
		}
		for at, f := range product {
			expect(t, "an element", assert.Must(f.Value(self)), element(at))
		}
	})
}

func TestPrimes(t *testing.T) {
	const limit = 3000
	extend := func(primes []int, n int) []int {
		if slices.ContainsFunc(primes, func(p int) bool { return n%p == 0 }) {
			return primes
		}
		return append(slices.Clip(primes), n)
	}
	var want []int
	for n := 2; n < limit; n++ {
		want = extend(want, n)
	}
	onEachMachine(t, func(t *testing.T, self future.Thread) {
		primes := future.Delay(self, func(future.Thread) ([]int, error) { return []int{2}, nil })
		for n := 3; n < limit; n += 2 {
			smaller := primes
			primes = future.Fork(self, func(self future.Thread) ([]int, error) { return extend(assert.Must(smaller.Value(self)), n), nil })
		}
		if got := assert.Must(primes.Value(self)); !slices.Equal(got, want) || len(got) != 430 {
			t.Errorf("found %d primes", len(got))
		}
	})
}

// branches says how a random tree with the given number of nodes is split: by an
// even chance it has one child or two.
func branches(seed uint64, nodes int) []int {
	source := rand.New(rand.NewPCG(seed, 0))
	if nodes <= 2 || source.IntN(2) == 0 {
		return []int{nodes - 1}[:min(nodes-1, 1)]
	}
	left := 1 + source.IntN(nodes-2)
	return []int{left, nodes - 1 - left}
}

func sequentialTree(seed uint64, nodes int) string {
	shape := "("
	for i, size := range branches(seed, nodes) {
		shape += sequentialTree(3*seed+uint64(i), size)
	}
	return shape + ")"
}

func parallelTree(self future.Thread, seed uint64, nodes int) string {
	var children []future.Future[string]
	for i, size := range branches(seed, nodes) {
		children = append(children, future.Fork(self, func(self future.Thread) (string, error) {
			return parallelTree(self, 3*seed+uint64(i), size), nil
		}))
	}
	shape := "("
	for _, child := range children {
		shape += assert.Must(child.Value(self))
	}
	return shape + ")"
}

func TestRandomTree(t *testing.T) {
	want := sequentialTree(1, 2000)
	expect(t, "the length of the tree's text", len(want), 4000)
	onEachMachine(t, func(t *testing.T, self future.Thread) { expect(t, "the tree", parallelTree(self, 1, 2000), want) })
}

// formula is true or false for each assignment of five variables, one to a bit.
type formula func(assignment uint) bool

func implies(assignment, from, to uint) bool { return assignment>>from&1 <= assignment>>to&1 }

// syllogism is the paper's tautology if it concludes that x implies w.
func syllogism(from, to uint) formula {
	return func(a uint) bool {
		premises := implies(a, 0, 1) && implies(a, 1, 2) && implies(a, 2, 3) && implies(a, 3, 4)
		return !premises || implies(a, from, to)
	}
}

var errHolds = errors.New("no counterexample")

// refute tries both values of each variable at once, for a counterexample.
func refute(f formula, variable, assignment uint) func(future.Thread) (uint, error) {
	return func(self future.Thread) (uint, error) {
		if variable < 5 {
			return future.First(self, refute(f, variable+1, assignment), refute(f, variable+1, assignment|1<<variable))
		}
		if f(assignment) {
			return 0, errHolds
		}
		return assignment, nil
	}
}

func TestTautologyChecker(t *testing.T) {
	onEachMachine(t, func(t *testing.T, self future.Thread) {
		for _, c := range [][2]uint{{0, 4}, {1, 3}, {4, 0}, {3, 2}} {
			f, tautology := syllogism(c[0], c[1]), true
			for assignment := range uint(32) {
				tautology = tautology && f(assignment)
			}
			expect(t, "the truth table's verdict", tautology, c[0] < c[1])
			counterexample, err := refute(f, 0, 0)(self)
			if tautology && !errors.Is(err, errHolds) || !tautology && (err != nil || f(counterexample)) {
				t.Errorf("conclusion %v: got %05b, %v", c, counterexample, err)
			}
		}
	})
}

// Threads ask for each other's values at random while they yield, sleep, and are
// preempted, suspended and taken for blocked.
func TestRandomGraphUnderInterference(t *testing.T) {
	const n = 200
	want := []int{1}
	for i := 1; i < n; i++ {
		want = append(want, (want[7919%i]+want[i*i/(i+3)]+i)%1000)
	}
	onEachMachine(t, func(t *testing.T, self future.Thread) {
		processors := self.Processor().Machine().Processors()
		futures := []future.Future[int]{future.Delay(self, one)}
		for i := 1; i < n; i++ {
			a, b := futures[7919%i], futures[i*i/(i+3)]
			var options []future.Option
			if i%5 == 0 {
				options = append(options, future.On(processors[i%len(processors)]))
			}
			futures = append(futures, future.Fork(self, func(self future.Thread) (int, error) {
				switch i % 11 {
				case 0:
					self.Yield()
				case 1:
					self.Blocking(runtime.Gosched)
				case 2:
					b.Suspend(time.Microsecond)
				case 3:
					fibonacci(self, 8)
				}
				if i%67 == 0 {
					time.Sleep(3 * time.Millisecond)
				}
				total := (assert.Must(a.Value(self)) + assert.Must(b.Value(self)) + i) % 1000
				if p := self.Processor(); i%5 == 0 && p != processors[i%len(processors)] {
					t.Errorf("a placed thread ran on processor %d", p.Index())
				}
				return total, nil
			}, options...))
		}
		for i, f := range slices.Backward(futures) {
			expect(t, "a value", assert.Must(f.Value(self)), want[i])
		}
	}, future.Quantum(1), future.BlockedAfter(1))
}
