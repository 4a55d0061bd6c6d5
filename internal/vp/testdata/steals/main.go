// Steals runs a tree of futures and then of nanothreads on 4 virtual processors,
// and prints how and where each ran.
package main

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/btdbg/btdbg/bthreads/future"
	"github.com/btdbg/btdbg/bthreads/nano"
)

const depth = 8

func tree(path string) func(future.Thread) (string, error) {
	return func(self future.Thread) (string, error) {
		text := fmt.Sprintf("future %s %v on %d\n", path, self.State(), self.Processor().Index())
		if len(path) == depth {
			return text, nil
		}
		for _, child := range []future.Future[string]{future.Fork(self, tree(path+"l")), future.Fork(self, tree(path+"r"))} {
			more, err := child.Value(self)
			if err != nil {
				return "", err
			}
			text += more
		}
		return text, nil
	}
}

func futures() error {
	m, err := future.NewMachine(future.Processors(4))
	if err != nil {
		return err
	}
	defer m.Close()
	// A pinned processor adds locked threads and their system calls to the run.
	for cpu := 0; cpu < 1024 && m.Processors()[1].Pin(cpu) != nil; cpu++ {
	}
	text, err := future.Run(context.Background(), m, tree("/"))
	c := m.Counters()
	fmt.Printf("%sfutures: %d threads, %d stolen, %d migrations\n", text, c.Threads, c.Stolen, c.Migrations)
	return err
}

func nanothreads() error {
	m, err := nano.NewMachine(nano.Processors(4))
	if err != nil {
		return err
	}
	rows := make([]string, 64)
	err = m.Run(context.Background(), func(self *nano.Thread) {
		for i := range rows {
			self.Go(func(self *nano.Thread) {
				rows[i] = nano.Reduce(self, 32, nano.Dynamic(1), func(self *nano.Thread, _, _ int) string {
					return fmt.Sprint(self.Processor())
				}, func(a, b string) string { return a + b })
			})
		}
	})
	fmt.Printf("%s\nnanothreads: %d migrations\n", strings.Join(rows, "\n"), m.Migrations())
	return err
}

func main() {
	for _, part := range []func() error{futures, nanothreads} {
		if err := part(); err != nil {
			log.Fatal(err)
		}
	}
}
