package main

import (
	"encoding/json"
	"fmt"
	"sync"
)

type account struct {
	Owner   string
	Balance int
	Limit   int
}

var (
	level    int
	accounts []*account
)

func writers() {
	for i := range 50 {
		accounts = append(accounts, &account{Balance: i})
	}
	mine := accounts[20] // @mine
	level = 1            // @first level
	var wg sync.WaitGroup
	wg.Go(func() {
		level = 2         // @last level
		mine.Balance = 70 // @last balance
	})
	wg.Wait()
	wg.Go(func() {
		text := []byte(`{"Limit": 500}`)
		if err := json.Unmarshal(text, mine); err != nil { // @last limit
			panic(err)
		}
		accounts[21].Balance = 5
	})
	wg.Wait()
	seen := level                               // @read level
	fmt.Println(seen, mine.Balance, mine.Limit) // @written
}

// race loses an update if a thread is preempted between its read and its write.
func race() {
	var wg sync.WaitGroup
	for range 2 {
		wg.Go(func() {
			old := level
			level = old + 1 // @update
		})
	}
	wg.Wait() // @race
	fmt.Println("level", level)
}
