// Bank is an ordinary Go program with a rare bug, to try btdbg on. Its output is
// different in every run, and once in a long while it hangs.
package main

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"time"
)

type account struct {
	mu      sync.Mutex
	name    string
	balance int
}

var (
	checking = account{name: "checking", balance: 100}
	savings  = account{name: "savings", balance: 100}
)

func move(from, to *account, amount int) {
	from.mu.Lock()
	defer from.mu.Unlock()
	to.mu.Lock()
	defer to.mu.Unlock()
	from.balance -= amount
	to.balance += amount
	fmt.Println(time.Now().Format("15:04:05.000000"), amount, "from", from.name, "to", to.name)
}

func main() {
	var wg sync.WaitGroup
	wg.Go(func() { move(&checking, &savings, rand.N(50)) })
	wg.Go(func() { move(&savings, &checking, rand.N(50)) })
	wg.Wait()
	fmt.Println("checking", checking.balance, "savings", savings.balance)
}
