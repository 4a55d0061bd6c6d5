// Particles is the simulation of Ariadne's paper. A grid is cut into horizontal
// slices, which are dealt out to the nodes. Each particle is a thread that walks at
// random and marks the cells that it visits, and follows its slice from node to node.
//
// The result is the same on any number of nodes:
//
//	btdbg run --nodes 3 ./examples/particles
package main

import (
	"flag"
	"fmt"
	"log"
	"math/rand/v2"
	"os"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/migrate"
	"github.com/btdbg/btdbg/bthreads/migrate/natsnet"
)

var (
	particles = flag.Int("particles", 200, "how many particles there are")
	steps     = flag.Int("steps", 1700, "how many steps each takes")
)

const (
	slices       = 12
	rowsPerSlice = 2
	rows         = slices * rowsPerSlice
	columns      = 24
)

type slice struct {
	lock   *bthreads.Mutex
	visits [rowsPerSlice][columns]int
}

func sliceName(i int) string { return fmt.Sprint("slice ", i) }

// tally is on node 0, where the particles report.
type tally struct {
	lock       *bthreads.Mutex
	finished   *bthreads.Semaphore
	distance   int
	migrations int
}

func main() {
	flag.Parse()
	log.SetFlags(0)
	transport, err := natsnet.FromEnvironment()
	check(err)
	check(migrate.Run(transport, start))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// start runs on every node.
func start(n *migrate.Node) {
	k := n.Kernel()
	for i := n.Number(); i < slices; i += n.Count() {
		check(migrate.Register(n, sliceName(i), &slice{lock: k.NewMutex(sliceName(i))}))
	}
	if n.Number() == 0 {
		check(migrate.Register(n, "tally", &tally{lock: k.NewMutex("tally"), finished: k.NewSemaphore("finished", 0)}))
		n.Go(func() { survey(n) }, bthreads.Name("surveyor"))
	}
	check(n.Barrier())
	for p := n.Number(); p < *particles; p += n.Count() {
		n.Go(func() { walk(n, p) }, bthreads.Name(fmt.Sprint("particle ", p)))
	}
}

// walk is the life of a particle. All that it knows is in its locals.
func walk(n *migrate.Node, particle int) {
	random := rand.New(rand.NewPCG(1996, uint64(particle)))
	row, column := random.IntN(rows), random.IntN(columns)
	var down, across, migrations int
	for range *steps {
		dy, dx := random.IntN(3)-1, random.IntN(3)-1
		row, column = (row+dy+rows)%rows, (column+dx+columns)%columns
		down, across = down+dy, across+dx

		before := n.Number()
		s, err := migrate.Reach[slice](n, sliceName(row/rowsPerSlice))
		check(err)
		if n.Number() != before {
			migrations++
		}
		s.lock.Lock()
		s.visits[row%rowsPerSlice][column]++
		s.lock.Unlock()
	}
	t, err := migrate.Reach[tally](n, "tally")
	check(err)
	t.lock.Lock()
	defer t.lock.Unlock()
	t.distance += down*down + across*across
	t.migrations += migrations
	t.finished.Signal()
}

// survey waits for the particles, and then tours the slices.
func survey(n *migrate.Node) {
	t, err := migrate.Reach[tally](n, "tally")
	check(err)
	for range *particles {
		t.finished.Wait()
	}
	distance, migrations := t.distance, t.migrations

	var lines []string
	for i := range slices {
		s, err := migrate.Reach[slice](n, sliceName(i))
		check(err)
		total, busiest := 0, 0
		for _, row := range s.visits {
			for _, visits := range row {
				total, busiest = total+visits, max(busiest, visits)
			}
		}
		lines = append(lines, fmt.Sprintf("slice %2d: %d visits, %d to its busiest cell", i, total, busiest))
	}
	_, err = migrate.Reach[tally](n, "tally")
	check(err)
	for _, line := range lines {
		fmt.Println(line)
	}
	fmt.Println("sum of squared distances:", distance)
	fmt.Fprintln(os.Stderr, "migrations:", migrations)
}
