package main

import (
	"fmt"
	"os"
	"strconv"
	"sync"
)

var (
	total int
	guard sync.Mutex
)

func factorial(n int) int {
	if n <= 1 {
		return 1
	}
	rest := factorial(n - 1)
	return n * rest
}

func add(amount int) int {
	guard.Lock()
	defer guard.Unlock()
	total += amount // @add
	return total
}

func worker(id int, results chan<- int) {
	sum := 0 // @worker
	for round := range 3 {
		value := factorial(round + id) // @round
		for bit := 0; bit < 2; bit++ {
			sum += value >> bit
		}
		seen := add(value) // @call
		results <- seen    // @send
	}
	results <- sum // @worked
}

// walk has loops, calls, recursion and three threads.
func walk() {
	results := make(chan int) // @walk
	go worker(1, results)     // @go
	go worker(2, results)
	received := 0
	for range 8 {
		received += <-results // @receive
	}
	fmt.Println("total", total, received > 0) // @walked
}

// loop passes as many points as its argument says, for timing.
func loop() {
	rounds, _ := strconv.Atoi(os.Args[2])
	for i := range rounds {
		total += i & 3
	}
	total++            // @before
	fmt.Println(total) // @looped
}

// garbage allocates as many objects as its argument says, for timing.
func garbage() {
	objects, _ := strconv.Atoi(os.Args[2])
	accounts = make([]*account, 100_000)
	for i := range objects {
		accounts[i%len(accounts)] = &account{Balance: i}
	}
	total++
	fmt.Println(total) // @collected
}

func countdown(yield func(int) bool) {
	for n := 2; n > 0 && yield(n); n-- {
	}
}

func ranging() {
	sum := 0 // @ranging
	for n := range countdown {
		sum += n // @body
		sum *= 2 // @doubled
	}
	fmt.Println(sum) // @ranged
}
