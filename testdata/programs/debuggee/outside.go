package main

import (
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"sync"
	"syscall"
	"time"
)

// effects appends to a file and prints, three times.
func effects() {
	for i := range 3 {
		file, _ := os.OpenFile("effects.txt", os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o666)
		fmt.Fprint(file, i)
		file.Close()
		fmt.Println("effect", i)
		pause() // @effect
	}
}

func timer() {
	start, alarm := time.Now(), time.After(2*time.Second)
	pause() // @timer
	select {
	case <-alarm:
		fmt.Println("rang")
	default:
		fmt.Println("silent", time.Since(start) < 2*time.Second)
	}
}

func spin() {
	fmt.Println("spinning", os.Getpid())
	for {
		level++ // @spin
	}
}

func crash() {
	level = 7 // @before crash
	var nobody *account
	nobody.Balance = level // @crash
}

func signalled() {
	signals := make(chan os.Signal, 1)
	pause()
	signal.Notify(signals, syscall.SIGUSR1)
	syscall.Kill(os.Getpid(), syscall.SIGUSR1)
	fmt.Println("got", <-signals)
}

func child() {
	sleeper := exec.Command("sleep", "600")
	sleeper.Start()
	fmt.Println("spinning", os.Getpid(), sleeper.Process.Pid)
	sleeper.Wait()
}

// readers has each thread read a file of its own, in any order.
func readers() {
	var wg sync.WaitGroup
	for _, name := range []string{"a.txt", "b.txt"} {
		wg.Go(func() {
			text, _ := os.ReadFile(name) // @reader
			fmt.Println(string(text))
		})
	}
	wg.Wait() // @readers
}

// sharers has two threads read one stream: two bytes, and then one.
func sharers() {
	var wg sync.WaitGroup
	for _, count := range []int{2, 1} {
		wg.Go(func() {
			for range count {
				var b [1]byte
				syscall.Read(0, b[:])
				fmt.Printf("%d:%c\n", count, b[0])
			}
		})
	}
	wg.Wait() // @sharers
}

// branch reads a file only if its second thread runs first.
func branch() {
	done := make(chan bool)
	go func() { level = 1; close(done) }()
	if level == 1 { // @branch
		os.ReadFile("unrecorded.txt")
	}
	<-done
}
