// Sights holds small programs that each put one thing on a timeline.
//
//	sights NAME [ARGS]
package main

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/signal"
	"strconv"
	"sync"
	"syscall"
	"time"
)

func main() {
	map[string]func(){
		"names": names, "tour": tour, "markup": markup, "crash": crash, "unheard": unheard, "crowd": crowd, "spin": spin,
	}[os.Args[1]]()
}

var (
	table   sync.RWMutex
	results = make(chan int)
	quit    = make(chan bool)
)

func idle()               {}
func report(n int)        { results <- n }
func ring()               { results <- 0 }
func (c *courier) carry() { results <- c.load }

type courier struct{ load int }

// names starts a thread in each way.
func names() {
	var wg sync.WaitGroup
	wg.Go(idle)
	wg.Go((&courier{1}).carry)
	go report(2)
	indirect := []func(int){report}
	go indirect[len(os.Args)-2](3)
	time.AfterFunc(time.Millisecond, ring)
	for range 4 {
		<-results
	}
	wg.Wait()
}

// tour does one of everything.
func tour() {
	table.Lock()
	go func() {
		table.RLock()
		fmt.Print("half ")
		table.RUnlock()
		results <- 1
	}()
	time.Sleep(50 * time.Millisecond)
	table.Unlock()
	select {
	case <-results:
	case <-quit:
	}
	fmt.Print("a line\nand another\n")
	println("from", "println")

	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGUSR1)
	syscall.Kill(os.Getpid(), syscall.SIGUSR1)
	<-signals

	r, w, _ := os.Pipe()
	go w.WriteString("x")
	r.Read(make([]byte, 1))
	fmt.Print("no newline")
}

// markup has text that would act on a page or a terminal, and keeps two secrets.
func markup() {
	input, _ := io.ReadAll(os.Stdin)
	fmt.Println(len(input) + len(os.Getenv("SIGHTS_SECRET")))
	fmt.Println("</script><script>document.title='ran'</script><img src=x.png> {{data}} \x1b[31m\xff") // </script><!-- <b>source</b>
	os.Open("</script>\x1b]0;title\a")
	panic("</title></h1><img src=x.png>\x1b[2J")
}

func crash() {
	go func() {
		var shelves []int
		results <- shelves[len(os.Args)]
	}()
	<-results
}

// unheard is a deadlock without locks.
func unheard() {
	go report(1)
	<-quit
}

// crowd passes tokens among THREADS threads at random, HOPS times in all.
func crowd() {
	threads, _ := strconv.Atoi(os.Args[2])
	hops, _ := strconv.Atoi(os.Args[3])
	const tokens = 8
	boxes := make([]chan int, threads)
	for i := range boxes {
		boxes[i] = make(chan int, tokens)
	}
	for _, box := range boxes {
		go func() {
			for left := range box {
				if left == 0 {
					results <- 0
				} else {
					boxes[rand.N(threads)] <- left - 1
				}
			}
		}()
	}
	for i := range tokens {
		boxes[i] <- hops / tokens
	}
	for range tokens {
		<-results
	}
}

// spin takes a lock many times without a switch.
func spin() {
	for range 10_000 {
		table.Lock()
		table.Unlock()
	}
}
