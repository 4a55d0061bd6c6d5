package main

import (
	"fmt"
	"os"
	"runtime"
	"sync"
	"syscall"
)

var (
	door    sync.Mutex
	shelf   sync.RWMutex
	bellMu  sync.Mutex
	bell    = sync.NewCond(&bellMu)
	reached sync.WaitGroup
)

// waiting leaves a thread in each kind of wait, and one that has finished.
func waiting() {
	full, empty, idle := make(chan int, 1), make(chan int), make(chan int)
	full <- 1
	door.Lock() // @door
	shelf.RLock()
	reached.Go(func() { door.Lock(); door.Unlock() })                  // thread 2
	reached.Go(func() { bellMu.Lock(); bell.Wait(); bellMu.Unlock() }) // 3
	reached.Go(func() { full <- 2 })                                   // 4
	reached.Go(func() {                                                // 5
		select {
		case <-empty:
		case <-idle:
		}
	})
	reached.Go(func() {}) // 6
	runtime.Gosched()
	reached.Go(func() { fmt.Println("seven") }) // 7, which is ready
	pause()                                     // @waiting
	fmt.Println("one")
	door.Unlock()
	bell.Signal()
	<-full
	close(empty)
	reached.Wait()
	fmt.Println("all done")
}

// understudy can stand in for thread 7.
func understudy() {
	fmt.Println("understudy")
	reached.Done()
}

// pause stops the process, if it has a second argument.
func pause() {
	if len(os.Args) > 2 {
		fmt.Println(os.Getpid())
		runtime.LockOSThread()
		syscall.Tgkill(os.Getpid(), syscall.Gettid(), syscall.SIGSTOP)
		runtime.UnlockOSThread()
	}
}
