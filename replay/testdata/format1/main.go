// Format1 wrote ../format1.btr to its standard output, built with -trimpath. That
// file stands for the traces that users keep, so it is never written again.
package main

import (
	"fmt"
	"os"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/posixapi"
)

func run(k *bthreads.Kernel) {
	a, b, both := k.NewMutex("A"), k.NewMutex("B"), k.NewBarrier("both", 2)
	r, w, _ := posixapi.Pipe(k)
	k.Go(func() {
		a.Lock()
		_, _ = posixapi.Read(k, r, make([]byte, 16))
		both.Wait()
		b.Lock()
	}, bthreads.Name("left"))
	k.Go(func() {
		b.Lock()
		k.Sleep(time.Millisecond)
		_, _ = posixapi.Write(k, w, []byte("hello"))
		both.Wait()
		a.Lock()
	}, bthreads.Name("right"))
}

func main() {
	fmt.Fprintln(os.Stderr, bthreads.Run(run, bthreads.Record(os.Stdout), bthreads.Seed(7), bthreads.Policy(sched.FIFO())))
}
