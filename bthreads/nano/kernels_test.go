package nano_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/btdbg/btdbg/bthreads/nano"
)

// kernel is one of the paper's three applications, in three forms that do the same
// arithmetic in the same order. Each returns the result as a list of numbers.
type kernel interface {
	sequential() []float64
	nanothreads(self *nano.Thread) []float64
	goroutines(cores int) []float64
}

// kernels makes each application, at a size for tests or for benchmarks.
var kernels = []struct {
	name         string
	small, large func() kernel
}{
	{"LU", func() kernel { return newLU(6, 8) }, func() kernel { return newLU(16, 32) }},
	{"Jacobi", func() kernel { return newJacobi(61, 20) }, func() kernel { return newJacobi(512, 300) }},
	{"Complex", func() kernel { return newProduct(37) }, func() kernel { return newProduct(320) }},
}

func TestKernelsMatchTheirSequentialForms(t *testing.T) {
	for _, k := range kernels {
		problem := k.small()
		want := problem.sequential()
		if !slices.Equal(problem.goroutines(3), want) {
			t.Errorf("%s with goroutines differs from the sequential form", k.name)
		}
		for _, processors := range []int{1, 2, 8} {
			t.Run(fmt.Sprint(k.name, "/", processors), func(t *testing.T) {
				run(t, fixed(t, processors), func(self *nano.Thread) {
					if !slices.Equal(problem.nanothreads(self), want) {
						t.Error("the result differs from the sequential form")
					}
				})
			})
		}
	}
}

func TestLUFactorsMultiplyBack(t *testing.T) {
	problem := newLU(3, 4)
	factors, n := problem.sequential(), 12
	at := func(a []float64, i, j int) float64 { return problem.block(a, i/4, j/4)[i%4*4+j%4] }
	for i := range n {
		for j := range n {
			sum := 0.0
			for k := range min(i, j) + 1 {
				if k == i {
					sum += at(factors, k, j)
				} else {
					sum += at(factors, i, k) * at(factors, k, j)
				}
			}
			if want := at(problem.a, i, j); math.Abs(sum-want) > 1e-9 {
				t.Fatalf("LU at %d,%d is %v, want %v", i, j, sum, want)
			}
		}
	}
}

func randomNumbers(n int) []float64 {
	source, numbers := rand.New(rand.NewPCG(1, uint64(n))), make([]float64, n)
	for i := range numbers {
		numbers[i] = source.Float64()
	}
	return numbers
}

// split calls body on a goroutine for each core, as Go programs commonly do.
func split(cores, n int, body func(lo, hi int)) {
	var wg sync.WaitGroup
	for core := range cores {
		wg.Go(func() { body(core*n/cores, (core+1)*n/cores) })
	}
	wg.Wait()
}

// lu factors a matrix of blocks×blocks blocks, each size×size, without pivoting.
type lu struct {
	blocks, size int
	a            []float64
}

func newLU(blocks, size int) lu {
	p := lu{blocks, size, randomNumbers(blocks * blocks * size * size)}
	for i := range blocks * size {
		p.block(p.a, i/size, i/size)[i%size*(size+1)] += float64(blocks * size)
	}
	return p
}

func (p lu) block(a []float64, i, j int) []float64 {
	return a[(i*p.blocks+j)*p.size*p.size:][:p.size*p.size]
}

// step does to block i,j what round k requires.
func (p lu) step(a []float64, k, i, j int) {
	n, target, left, above := p.size, p.block(a, i, j), p.block(a, i, k), p.block(a, k, j)
	for row := range n {
		out, terms := target[row*n:][:n], n
		if i == k {
			terms = row
		}
		for c := range terms {
			from := 0
			if j == k {
				out[c] /= above[c*n+c]
				from = c + 1
			}
			subtractScaled(out[from:], left[row*n+c], above[c*n:][from:n])
		}
	}
}

//go:noinline
func subtractScaled(out []float64, scale float64, in []float64) {
	for i, x := range in[:len(out)] {
		out[i] -= scale * x
	}
}

func (p lu) sequential() []float64 {
	a := slices.Clone(p.a)
	for k := range p.blocks {
		for i := k; i < p.blocks; i++ {
			for j := k; j < p.blocks; j++ {
				p.step(a, k, i, j)
			}
		}
	}
	return a
}

// nanothreads has a task for each row of blocks in each round, and a static loop
// within it.
func (p lu) nanothreads(self *nano.Thread) []float64 {
	a, rows := slices.Clone(p.a), make([]nano.Task, p.blocks)
	for k := range p.blocks {
		for i := k; i < p.blocks; i++ {
			rows[i] = self.Go(func(self *nano.Thread) {
				p.step(a, k, i, k)
				self.For(p.blocks-k-1, nano.Static(), func(_ *nano.Thread, j int) { p.step(a, k, i, k+1+j) })
			}, rows[i], rows[k])
		}
	}
	self.Wait()
	return a
}

func (p lu) goroutines(cores int) []float64 {
	a := slices.Clone(p.a)
	for k := range p.blocks {
		rest := p.blocks - k - 1
		p.step(a, k, k, k)
		split(cores, rest, func(lo, hi int) {
			for j := lo; j < hi; j++ {
				p.step(a, k, k, k+1+j)
			}
		})
		split(cores, rest, func(lo, hi int) {
			for i := lo; i < hi; i++ {
				for j := k; j < p.blocks; j++ {
					p.step(a, k, k+1+i, j)
				}
			}
		})
	}
	return a
}

// jacobi solves a system of n equations by a number of sweeps.
type jacobi struct {
	n, sweeps int
	a, b      []float64
}

func newJacobi(n, sweeps int) jacobi {
	p := jacobi{n, sweeps, randomNumbers(n * n), randomNumbers(n)}
	for i := range n {
		p.a[i*n+i] += float64(n)
	}
	return p
}

// relax computes rows lo to hi of next, and returns their greatest change.
//
//go:noinline
func (p jacobi) relax(next, x []float64, lo, hi int) (change float64) {
	for i := lo; i < hi; i++ {
		residual := p.b[i]
		for j, a := range p.a[i*p.n:][:len(x)] {
			residual -= a * x[j]
		}
		step := residual / p.a[i*p.n+i]
		next[i], change = x[i]+step, max(change, math.Abs(step))
	}
	return change
}

// solve returns the solution, followed by the change in each sweep.
func (p jacobi) solve(sweep func(next, x []float64) float64) []float64 {
	x, next := make([]float64, p.n), make([]float64, p.n)
	var changes []float64
	for range p.sweeps {
		changes = append(changes, sweep(next, x))
		x, next = next, x
	}
	return append(x, changes...)
}

func (p jacobi) sequential() []float64 {
	return p.solve(func(next, x []float64) float64 { return p.relax(next, x, 0, p.n) })
}

func (p jacobi) nanothreads(self *nano.Thread) []float64 {
	return p.solve(func(next, x []float64) float64 {
		return nano.Reduce(self, p.n, nano.Dynamic(32), func(_ *nano.Thread, lo, hi int) float64 {
			return p.relax(next, x, lo, hi)
		}, math.Max)
	})
}

func (p jacobi) goroutines(cores int) []float64 {
	return p.solve(func(next, x []float64) (change float64) {
		var mu sync.Mutex
		split(cores, p.n, func(lo, hi int) {
			mine := p.relax(next, x, lo, hi)
			mu.Lock()
			defer mu.Unlock()
			change = max(change, mine)
		})
		return change
	})
}

// product multiplies two complex n×n matrices by four real products.
type product struct {
	n     int
	parts []float64 // the real and imaginary parts of one matrix, then of the other
}

func newProduct(n int) product { return product{n, randomNumbers(4 * n * n)} }

func (p product) part(all []float64, i int) []float64 { return all[i*p.n*p.n:][:p.n*p.n] }

// multiply computes rows lo to hi of a real product: re·re, re·im, im·re or im·im.
func (p product) multiply(terms []float64, term, lo, hi int) {
	n, out, a, b := p.n, p.part(terms, term), p.part(p.parts, term/2), p.part(p.parts, 2+term%2)
	for i := lo; i < hi; i++ {
		for k := range n {
			subtractScaled(out[i*n:][:n], -a[i*n+k], b[k*n:][:n])
		}
	}
}

// combine leaves the real part in term 0, or the imaginary part in term 1.
func (p product) combine(terms []float64, part int) {
	subtractScaled(p.part(terms, part), float64(1-2*part), p.part(terms, 3-part))
}

func (p product) compute(multiplyAll func(terms []float64)) []float64 {
	terms := make([]float64, len(p.parts))
	multiplyAll(terms)
	p.combine(terms, 0)
	p.combine(terms, 1)
	return terms[:2*p.n*p.n]
}

func (p product) sequential() []float64 {
	return p.compute(func(terms []float64) {
		for term := range 4 {
			p.multiply(terms, term, 0, p.n)
		}
	})
}

func (p product) nanothreads(self *nano.Thread) []float64 {
	terms := make([]float64, len(p.parts))
	var products [4]nano.Task
	for term := range products {
		products[term] = self.Go(func(self *nano.Thread) {
			self.ForRange(p.n, nano.Static(), func(_ *nano.Thread, lo, hi int) { p.multiply(terms, term, lo, hi) })
		})
	}
	for part := range 2 {
		self.Go(func(*nano.Thread) { p.combine(terms, part) }, products[part], products[3-part])
	}
	self.Wait()
	return terms[:2*p.n*p.n]
}

func (p product) goroutines(cores int) []float64 {
	return p.compute(func(terms []float64) {
		var wg sync.WaitGroup
		for term := range 4 {
			wg.Go(func() { split(cores, p.n, func(lo, hi int) { p.multiply(terms, term, lo, hi) }) })
		}
		wg.Wait()
	})
}
