// Withc calls C, which calls back: on the same thread or, with an argument, later
// on a thread of its own.
package main

// void call(int on_thread);
// int open_zeros(void);
import "C"

import (
	"fmt"
	"os"
)

var answers = make(chan C.int, 1)

//export answer
func answer(n C.int) { answers <- n }

// readThroughC reads from a descriptor that C opens while Go holds others.
func readThroughC() {
	held, _ := os.Open(os.DevNull)
	zeros := os.NewFile(uintptr(C.open_zeros()), "zeros")
	if _, err := zeros.Read(make([]byte, 8)); err != nil || held == nil {
		panic(err)
	}
	zeros.Close()
}

func main() {
	readThroughC()
	readThroughC()
	C.call(C.int(len(os.Args) - 1))
	fmt.Println(<-answers)
}
