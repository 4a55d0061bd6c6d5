package main

import (
	"io"
	"net"
	"os"
	"os/exec"
	"sync"
	"time"
)

// The comments at the ends of lines are how tests find them.

func init() {
	programs["stuck-channels"] = stuckChannels
	programs["stuck-socket"] = func() { client, _ := connected(); client.Read(make([]byte, 1)) }
	programs["stuck-pipe"] = func() { r, w, _ := os.Pipe(); defer w.Close(); r.Read(make([]byte, 1)) }
	programs["stuck-listener"] = func() { must(net.Listen("tcp", "127.0.0.1:0")).Accept() }
	programs["stuck-abandoned"] = stuckAbandoned
	programs["stuck-stopped-timer"] = func() { time.AfterFunc(time.Hour, func() {}).Stop(); time.NewTicker(time.Second); select {} }
	programs["stuck-behind"] = stuckBehind
	programs["handover"] = handOver
	programs["stdin"] = func() { say(string(must(io.ReadAll(os.Stdin)))) }
	programs["slowchild"] = func() { say(string(must(exec.Command("sh", "-c", "sleep 0.3; echo woke").Output()))) }
	programs["hour"] = func() { start := time.Now(); time.Sleep(time.Hour); say(time.Since(start).Round(time.Minute)) }
	programs["stall"] = stall
}

func stuckChannels() {
	a, b := make(chan int), make(chan int)
	for range 5 {
		go func() { a <- 1 }() // crowd
	}
	go func() {
		cond := sync.NewCond(new(sync.Mutex))
		cond.L.Lock()
		cond.Wait() // condition
	}()
	select { // selector
	case a <- 2:
	case <-b:
	}
}

var store struct {
	name   string
	shards [3]struct {
		count int
		mu    sync.Mutex
	}
}

func stuckAbandoned() {
	var wg sync.WaitGroup
	wg.Go(func() { store.shards[2].mu.Lock() }) // abandoner
	wg.Wait()
	store.shards[2].mu.Lock() // victim
}

// stuckBehind exits while two threads wait for each other.
func stuckBehind() {
	var locks [2]sync.Mutex
	for i := range locks {
		go func() {
			locks[i].Lock()
			time.Sleep(time.Millisecond)
			locks[1-i].Lock()
		}()
	}
	time.Sleep(time.Second)
}

// handOver looks like a cycle of holders, but a third thread unlocks.
func handOver() {
	var mu sync.Mutex
	mu.Lock()
	time.AfterFunc(200*time.Millisecond, mu.Unlock)
	mu.Lock()
	say("ok")
}

var stop bool

// stall has no point in its loop when it is built with --fast.
func stall() {
	go func() { stop = true }()
	for !stop { // stalled
	}
}
