// Withc calls C, which calls back: on the same thread or, with an argument, later
// on a thread of its own.
package main

// void call(int on_thread);
import "C"

import (
	"fmt"
	"os"
)

var answers = make(chan C.int, 1)

//export answer
func answer(n C.int) { answers <- n }

func main() {
	C.call(C.int(len(os.Args) - 1))
	fmt.Println(<-answers)
}
