package migrate_test

import (
	"fmt"
	"log"

	"github.com/btdbg/btdbg/bthreads/migrate"
	"github.com/btdbg/btdbg/bthreads/migrate/natsnet"
)

// One thread visits four shelves, wherever they are, and adds them up in a local.
// It prints the same on one node and under "btdbg run --nodes 4".
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	type shelf struct{ books int }
	const shelves = 4

	transport, err := natsnet.FromEnvironment()
	check(err)
	check(migrate.Run(transport, func(n *migrate.Node) {
		for i := n.Number(); i < shelves; i += n.Count() {
			check(migrate.Register(n, fmt.Sprint("shelf ", i), &shelf{books: 10 * i}))
		}
		check(n.Barrier())
		if n.Number() != 0 {
			return
		}
		n.Go(func() {
			total := 0
			for i := range shelves {
				s, err := migrate.Reach[shelf](n, fmt.Sprint("shelf ", i)) // returns on the shelf's node
				check(err)
				total += s.books
			}
			fmt.Println(total, "books")
		})
	}))
	// Output: 60 books
}
