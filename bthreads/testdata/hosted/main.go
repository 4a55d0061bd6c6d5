// Hosted mixes library threads with goroutines. It works only when btdbg runs it.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"runtime"
	"strings"
	"syscall"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/scenario"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/posixapi"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func goroutineID() string {
	stack := make([]byte, 64)
	return strings.Fields(string(stack[:runtime.Stack(stack, false)]))[1]
}

// spin has loops that make no library call, and end only if they are preempted.
func spin(k *bthreads.Kernel) {
	turn := 0
	wait := func(want int) {
		for turn != want {
		}
		turn++
	}
	other := k.Go(func() { wait(1); wait(3) })
	wait(0)
	wait(2)
	check(other.Join())
	forever := k.Go(func() {
		k.SetCancelAsynchronous(true)
		for wait(4); ; {
			turn = 5
		}
	})
	for turn != 5 {
	}
	check(forever.Cancel())
	fmt.Println("preempted, and", forever.Join())
	k.Go(func() { wait(-1) }, bthreads.Daemon())
	k.Yield()
}

func mix(k *bthreads.Kernel) {
	numbers := make(chan string)
	go func() { numbers <- goroutineID() }()
	before := <-numbers
	thread := k.Go(func() { numbers <- goroutineID() })
	fmt.Println("one numbering:", <-numbers == fmt.Sprint(thread.ID()), before == fmt.Sprint(thread.ID()-1))

	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, "served ", r.URL.Path) }))
	defer server.Close()
	fetched := bthreads.Spawn(k, func() string {
		response := must(http.Get(server.URL + "/a"))
		defer response.Body.Close()
		return string(must(io.ReadAll(response.Body)))
	})
	conn := must(posixapi.NetDial(k, "tcp", server.Listener.Addr().String()))
	fmt.Fprint(conn, "GET /b HTTP/1.0\r\n\r\n")
	_, body, _ := strings.Cut(string(must(io.ReadAll(conn))), "\r\n\r\n")
	fmt.Println(must(fetched.Join()), body)

	fmt.Printf("%s\n", must(posixapi.Offload(k, func(context.Context) ([]byte, error) {
		time.Sleep(time.Millisecond)
		return []byte("offloaded"), nil
	})))
	k.SetSignalMask(bthreads.Signals(syscall.SIGUSR1))
	check(syscall.Kill(os.Getpid(), syscall.SIGUSR1))
	fmt.Println(must(k.WaitSignal(bthreads.Signals(syscall.SIGUSR1), bthreads.Forever)))
}

func priorities(k *bthreads.Kernel) {
	done := make(chan int, 3)
	check(k.Self().SetPriority(9))
	for _, priority := range []int{1, 3, 2} {
		k.Go(func() { done <- priority }, bthreads.Priority(priority))
	}
	check(k.Self().SetPriority(0))
	fmt.Println("by priority:", <-done, <-done, <-done)
}

func twoLocks(k *bthreads.Kernel) {
	a, b, both := k.NewMutex("A"), k.NewMutex("B"), k.NewBarrier("both", 2)
	k.Go(func() { a.Lock(); both.Wait(); b.Lock() }, bthreads.Name("left"))
	k.Go(func() { b.Lock(); both.Wait(); a.Lock() }, bthreads.Name("right"))
}

func main() {
	if len(os.Args) > 1 {
		check(bthreads.Run(twoLocks))
	}
	check(bthreads.Run(spin))
	check(bthreads.Run(spin, bthreads.Policy(sched.RoundRobin(50))))
	check(bthreads.Run(priorities, bthreads.Policy(sched.Priority(0))))
	fmt.Println("script:", scenario.Script{
		scenario.Run("right").UntilBlocks(),
		scenario.ExpectDeadlock(scenario.Wants{"left": "B", "right": "A"}),
	}.Check(twoLocks))
	_, found := errors.AsType[*bthreads.DeadlockError](scenario.Find(twoLocks))
	fmt.Println("found:", found, "goroutines:", runtime.NumGoroutine())
	check(bthreads.Run(mix))
}
