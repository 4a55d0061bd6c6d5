// Orders runs one of a few programs whose schedules can be counted on paper, and
// appends its outcome to a file.
package main

import (
	"fmt"
	"math/rand/v2"
	"os"
)

var (
	x, y int
	pair struct{ a, b int }
	done = make(chan struct{})
)

func main() {
	outcome := map[string]func() string{"random": random, "stores": stores, "select": choice, "struct": wholeAndField}[os.Args[1]]()
	log, err := os.OpenFile(os.Args[2], os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err == nil {
		_, err = fmt.Fprintln(log, outcome)
	}
	if err != nil {
		panic(err)
	}
}

func random() string { return fmt.Sprint(rand.Uint64()) }

// stores reads in the other order than the writes, so it cannot see y without x.
func stores() string {
	finished := make(chan struct{})
	go func() {
		x = 1
		y = 1
		close(finished)
	}()
	second := y
	first := x
	<-finished
	return fmt.Sprintf("%d%d", second, first)
}

func choice() string {
	close(done)
	select {
	case <-done:
		return "a"
	case <-done:
		return "b"
	case <-done:
		return "c"
	}
}

// wholeAndField has two accesses that conflict and have different addresses.
func wholeAndField() string {
	finished := make(chan struct{})
	go func() {
		pair = struct{ a, b int }{1, 2}
		close(finished)
	}()
	seen := pair.b
	<-finished
	return fmt.Sprint(seen)
}
