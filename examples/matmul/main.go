// Matmul is the matrix product of the Ariadne paper, with a thread for each element,
// on a shared-memory group. The result is checked against a sequential product.
//
// Usage:
//
//	matmul [-processes N] [-n SIZE]
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"slices"

	"github.com/btdbg/btdbg/bthreads/shm"
)

func init() { shm.Register(dotProduct) }

// element is the argument of a thread. All of it points into the segment.
type element struct {
	row, column []float64
	result      *float64
}

func dotProduct(_ *shm.Process, e element) {
	sum := 0.0
	for i, x := range e.row {
		sum += x * e.column[i]
	}
	*e.result = sum
}

// product is c = a × b. a and c are stored by rows, and b by columns.
type product struct {
	size, inner int // c is size × size, and a is size × inner
	a, b, c     []float64
}

func newProduct(p *shm.Process, size, inner int) (*product, error) {
	a, errA := shm.Segment[float64](p, "a", size*inner)
	b, errB := shm.Segment[float64](p, "b", size*inner)
	c, errC := shm.Segment[float64](p, "c", size*size)
	if err := errors.Join(errA, errB, errC); err != nil {
		return nil, err
	}
	// Small whole numbers make the sums exact, in whatever order they are taken.
	random := rand.New(rand.NewPCG(1, 2))
	for i := range a {
		a[i], b[i] = float64(random.IntN(10)), float64(random.IntN(10))
	}
	return &product{size, inner, a, b, c}, nil
}

func (m *product) multiply(p *shm.Process) {
	const band = 8 // columns, which stay in the cache while all rows go by
	for first := 0; first < m.size; first += band {
		for i := range m.size {
			for j := first; j < min(first+band, m.size); j++ {
				shm.Spawn(p, dotProduct, element{m.a[i*m.inner:][:m.inner], m.b[j*m.inner:][:m.inner], &m.c[i*m.size+j]})
			}
		}
	}
	p.Wait()
}

func (m *product) sequential() []float64 {
	c := make([]float64, m.size*m.size)
	for i := range m.size {
		for j := range m.size {
			for k := range m.inner {
				c[i*m.size+j] += m.a[i*m.inner+k] * m.b[j*m.inner+k]
			}
		}
	}
	return c
}

// maxSize keeps the three matrices within the segment.
const maxSize = 10_000

func main() {
	processes := flag.Int("processes", 2, "the processes in the group")
	size := flag.Int("n", 300, "the rows and columns of each matrix")
	flag.Parse()
	if err := run(os.Stdout, *processes, *size); err != nil {
		fmt.Fprintln(os.Stderr, "matmul:", err)
		os.Exit(1)
	}
}

func run(out io.Writer, processes, size int) error {
	if size < 1 || size > maxSize {
		return fmt.Errorf("the size must be from 1 to %d", maxSize)
	}
	var failure error
	err := shm.Run(processes, func(p *shm.Process) { failure = multiplyAndCheck(out, p, size) })
	return errors.Join(err, failure)
}

func multiplyAndCheck(out io.Writer, p *shm.Process, size int) error {
	m, err := newProduct(p, size, size)
	if err != nil {
		return err
	}
	m.multiply(p)
	if !slices.Equal(m.c, m.sequential()) {
		return errors.New("the result differs from the sequential one")
	}
	sum := 0.0
	for _, x := range m.c {
		sum += x
	}
	_, err = fmt.Fprintf(out, "multiplied %d × %d with %d threads, sum %.0f: matches the sequential result\n", size, size, len(m.c), sum)
	return err
}
