// Scenes plays the scene that its argument names, for tests that need btdbg to run it.
package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"syscall"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/shm"
)

var scenes = map[string]struct {
	processes int
	main      func(*shm.Process, *board)
}{
	"tour":       {3, func(p *shm.Process, b *board) { shm.Spawn(p, tour, b, shm.On(1), shm.Priority(6)) }},
	"stranded":   {2, stranded},
	"crowd":      {3, crowd},
	"alone":      {1, crowd},
	"refusals":   {2, refusals},
	"kill-child": {3, func(p *shm.Process, b *board) { killing(p, b, 2) }},
	"kill-first": {3, func(p *shm.Process, b *board) { killing(p, b, 0) }},
}

type board struct {
	mu          shm.Mutex
	changed     shm.Cond
	go1, go2    shm.Semaphore
	count, hops int
}

func init() {
	for _, f := range []func(*shm.Process, *board){tour, member, contend, die} {
		shm.Register(f)
	}
}

func main() {
	log.SetFlags(0)
	shm.Init()
	if os.Args[1] == "nodes" {
		check(nodes())
		return
	}
	scene := scenes[os.Args[1]]
	var options []shm.Option
	if os.Args[1] == "refusals" {
		options = append(options, shm.CheckSharing())
	}
	check(shm.Run(scene.processes, func(p *shm.Process) { scene.main(p, must(shm.New[board](p))) }, options...))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// tour ends in another process than it starts in, and holds a mutex all the way.
func tour(p *shm.Process, b *board) {
	b.mu.Lock()
	defer b.mu.Unlock()
	self, pids, failure := p.Self(), map[int]bool{os.Getpid(): true}, io.EOF
	route := []int{p.Number()}
	defer func() {
		priority, _ := p.Kernel().Self().Priority()
		fmt.Println("route", route, "pids", len(pids), "same thread", p.Self() == self, p.Kernel().Self().Name(), priority, failure == io.EOF)
	}()
	var descend func(depth int, sum *int)
	descend = func(depth int, sum *int) {
		if *sum += depth; depth > 0 {
			descend(depth-1, sum)
		}
		if depth%20 == 0 {
			check(p.MoveTo((p.Number() + 1) % p.Count()))
			route, pids[os.Getpid()] = append(route, p.Number()), true
		}
	}
	sum := 0
	descend(60, &sum)
	fmt.Println("sum", sum)
}

// stranded wakes a thread while main keeps the process that it blocked in.
func stranded(p *shm.Process, b *board) {
	p.Go(func() {
		check(p.MoveTo(0))
		first := p.Number()
		b.go1.Wait()
		fmt.Println("blocked in", first, "and went on in", p.Number())
		b.go2.Signal()
	}, shm.Movable())
	for b.go1.Waiters() == 0 {
		p.Yield()
	}
	for b.go1.Signal(); !b.go2.TryWait(); {
	}
}

const members, rounds = 12, 50

func crowd(p *shm.Process, b *board) {
	for range members {
		shm.Spawn(p, member, b, shm.Movable())
	}
	p.Wait()
	fmt.Println("count", b.count, "moved", b.hops > 0)
}

// member meets all the others in each round, and checks its private state at the end.
func member(p *shm.Process, b *board) {
	seen := map[int]string{}
	for round := range rounds {
		was := p.Number()
		b.mu.Lock()
		count := b.count
		p.Yield()
		b.count, seen[round] = count+1, fmt.Sprint(p.Self(), round)
		for b.changed.Broadcast(); b.count < (round+1)*members; {
			b.changed.Wait(&b.mu)
		}
		if p.Number() != was {
			b.hops++
		}
		b.mu.Unlock()
	}
	for round := range rounds {
		if seen[round] != fmt.Sprint(p.Self(), round) {
			panic(seen)
		}
	}
}

var global = new([100]int)

func refusals(p *shm.Process, _ *board) {
	try := func() {
		err := p.MoveTo(1)
		fmt.Println(errors.Is(err, shm.ErrImmovable), p.Number(), err)
	}
	try()
	for _, f := range []func(){
		func() { c := make(chan int, 1); try(); p.Yield(); c <- 1 },
		func() { shared := global; try(); shared[0]++ },
		func() {
			key := bthreads.NewKey[int](p.Kernel(), nil)
			key.Set(3)
			try()
			fmt.Println("kept", key.Get())
		},
	} {
		p.Go(f)
		p.Wait()
	}
}

func killing(p *shm.Process, b *board, victim int) {
	fmt.Println(os.Getpid())
	shm.Spawn(p, die, b, shm.On(victim))
	shm.Spawn(p, contend, b, shm.On(1))
	p.Wait()
}

func die(_ *shm.Process, b *board) {
	b.mu.Lock()
	b.go1.Signal()
	check(syscall.Kill(os.Getpid(), syscall.SIGKILL))
	time.Sleep(time.Minute)
}

func contend(_ *shm.Process, b *board) {
	b.go1.Wait()
	b.mu.Lock()
}
