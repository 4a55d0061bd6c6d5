// Library is twolocks on package bthreads.
package main

import (
	"fmt"
	"os"

	"github.com/btdbg/btdbg/bthreads"
)

var transfers int

func transfer(first, second *bthreads.Mutex) {
	first.Lock()
	second.Lock() // @second
	transfers++
	second.Unlock()
	first.Unlock()
}

func main() {
	err := bthreads.Run(func(k *bthreads.Kernel) {
		a, b := k.NewMutex("A"), k.NewMutex("B")
		bell, rung := k.NewCond("bell"), k.NewMutex("rung")
		k.Go(func() { rung.Lock(); bell.Wait(rung) }, bthreads.Name("listener"), bthreads.Daemon())
		left := k.Go(func() { transfer(a, b) }, bthreads.Name("left"), bthreads.Priority(3))
		right := k.Go(func() { transfer(b, a) }, bthreads.Name("right")) // @right
		left.Join()
		right.Join()
	})
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(2)
	}
	fmt.Println("transfers", transfers)
}
