// Primes is the prime finder of the STING paper. It forks a thread for each odd
// number, which needs the primes found by the thread before, and prints the
// counters of the paper's Figure 7 for machines of several sizes. On one processor
// nearly every thread is stolen.
//
// Usage:
//
//	primes [-limit N] [PROCESSORS ...]
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"strconv"
	"text/tabwriter"

	"github.com/btdbg/btdbg/bthreads/future"
)

// maxLimit keeps the threads, which all exist at once, within a few gigabytes.
const maxLimit = 10_000_000

func main() {
	limit := flag.Int("limit", 3000, "find the primes up to this number")
	flag.Parse()
	sizes := flag.Args()
	if len(sizes) == 0 {
		sizes = []string{"1", "2", "4", "8"}
	}
	if err := report(os.Stdout, *limit, sizes); err != nil {
		fmt.Fprintln(os.Stderr, "primes:", err)
		os.Exit(2)
	}
}

// report prints a line for each size of machine.
func report(out io.Writer, limit int, sizes []string) error {
	if limit < 2 || limit > maxLimit {
		return fmt.Errorf("the limit must be from 2 to %d, not %d", maxLimit, limit)
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "processors\tprimes\tlargest\tthreads\tstolen\tstacks created\tallocated\treused\tmigrations\t")
	for _, size := range sizes {
		processors, err := strconv.Atoi(size)
		if err != nil {
			return fmt.Errorf("%q is not a number of processors", size)
		}
		primes, c, err := measure(processors, limit)
		if err != nil {
			return err
		}
		fmt.Fprintf(table, "%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t%d\t\n", processors, len(primes), primes[len(primes)-1],
			c.Threads, c.Stolen, c.StacksCreated, c.StacksAllocated, c.StacksReused, c.Migrations)
	}
	return table.Flush()
}

func measure(processors, limit int) ([]int, future.Counters, error) {
	m, err := future.NewMachine(future.Processors(processors))
	if err != nil {
		return nil, future.Counters{}, err
	}
	defer m.Close()
	primes, err := future.Run(context.Background(), m, func(self future.Thread) ([]int, error) {
		return primesUpTo(self, limit)
	})
	return primes, m.Counters(), err
}

func primesUpTo(self future.Thread, limit int) ([]int, error) {
	primes := future.Delay(self, func(future.Thread) ([]int, error) { return []int{2}, nil })
	for n := 3; n <= limit; n += 2 {
		smaller := primes
		primes = future.Fork(self, func(self future.Thread) ([]int, error) {
			known, err := smaller.Value(self)
			if err == nil && isPrime(n, known) {
				known = append(known, n)
			}
			return known, err
		})
	}
	return primes.Value(self)
}

func isPrime(n int, smaller []int) bool {
	for _, p := range smaller {
		if p*p > n {
			break
		}
		if n%p == 0 {
			return false
		}
	}
	return true
}
