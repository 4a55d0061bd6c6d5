package shm_test

import (
	"fmt"
	"log"

	"github.com/btdbg/btdbg/bthreads/shm"
)

// tally lies in the segment, so its mutex works across processes.
type tally struct {
	mu  shm.Mutex
	sum int
}

// span is the argument of a thread.
type span struct {
	from, to int
	total    *tally
}

func addSquares(_ *shm.Process, s span) {
	sum := 0
	for i := s.from; i < s.to; i++ {
		sum += i * i
	}
	s.total.mu.Lock()
	defer s.total.mu.Unlock()
	s.total.sum += sum
}

func init() { shm.Register(addSquares) }

func Example() {
	err := shm.Run(4, func(p *shm.Process) {
		total, err := shm.New[tally](p)
		if err != nil {
			log.Fatal(err)
		}
		for from := 0; from < 1000; from += 100 {
			shm.Spawn(p, addSquares, span{from, from + 100, total})
		}
		p.Wait()
		fmt.Println(total.sum)
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output: 332833500
}
