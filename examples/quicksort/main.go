// Quicksort is the first program of the Ariadne paper. Each partition makes a thread
// for its smaller part, which any process of a shared-memory group may take. The
// result is checked against a sequential sort.
//
// Usage:
//
//	quicksort [-processes N] [-n COUNT] [-seed N]
package main

import (
	"errors"
	"flag"
	"fmt"
	"hash/fnv"
	"io"
	"math/rand/v2"
	"os"
	"slices"

	"github.com/btdbg/btdbg/bthreads/shm"
)

func init() { shm.Register(quicksort) }

// grain is the length below which a part is not worth a thread.
const grain = 512

func quicksort(p *shm.Process, numbers []int32) {
	for len(numbers) > grain {
		smaller, larger := partition(numbers)
		if len(smaller) > len(larger) {
			smaller, larger = larger, smaller
		}
		shm.Spawn(p, quicksort, smaller)
		numbers = larger
	}
	slices.Sort(numbers)
}

// partition returns the numbers below a pivot and those above it. Its equals lie between.
func partition(numbers []int32) (below, above []int32) {
	pivot, low, high := numbers[len(numbers)/2], 0, len(numbers)
	for i := 0; i < high; {
		switch n := numbers[i]; {
		case n < pivot:
			numbers[i], numbers[low] = numbers[low], n
			low++
			i++
		case n > pivot:
			high--
			numbers[i], numbers[high] = numbers[high], n
		default:
			i++
		}
	}
	return numbers[:low], numbers[high:]
}

func main() {
	processes := flag.Int("processes", 2, "the processes in the group")
	count := flag.Int("n", 1_000_000, "how many numbers to sort")
	seed := flag.Uint64("seed", 1, "the seed of the numbers")
	flag.Parse()
	if err := run(os.Stdout, *processes, *count, *seed); err != nil {
		fmt.Fprintln(os.Stderr, "quicksort:", err)
		os.Exit(1)
	}
}

func run(out io.Writer, processes, count int, seed uint64) error {
	var failure error
	err := shm.Run(processes, func(p *shm.Process) { failure = sortAndCheck(out, p, count, seed) })
	return errors.Join(err, failure)
}

func sortAndCheck(out io.Writer, p *shm.Process, count int, seed uint64) error {
	numbers, err := shm.Segment[int32](p, "numbers", count)
	if err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(seed, 0))
	for i := range numbers {
		numbers[i] = random.Int32()
	}
	sequential := slices.Clone(numbers)
	slices.Sort(sequential)

	shm.Spawn(p, quicksort, numbers)
	p.Wait()

	if !slices.Equal(numbers, sequential) {
		return errors.New("the result differs from the sequential one")
	}
	sum := fnv.New32a()
	fmt.Fprint(sum, numbers)
	_, err = fmt.Fprintf(out, "sorted %d numbers, checksum %08x: matches the sequential result\n", count, sum.Sum32())
	return err
}
