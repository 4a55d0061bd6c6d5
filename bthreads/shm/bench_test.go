package shm_test

import (
	"fmt"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/shm"
	"github.com/btdbg/btdbg/internal/ratio"
)

var nothing = task(func(*shm.Process, int) {})

// BenchmarkSpawn compares the life of an empty thread of a group with that of a
// thread of the kernel alone.
func BenchmarkSpawn(b *testing.B) {
	const threads, batch = 100_000, 1000
	for _, processes := range []int{1, 2} {
		b.Run(fmt.Sprint("processes=", processes), func(b *testing.B) {
			err := shm.Run(processes, func(p *shm.Process) {
				ratio.Report(b, threads, func() {
					for i := range threads {
						shm.Spawn(p, nothing, i)
					}
					p.Wait()
				}, func() {
					for i := range threads {
						if t := p.Kernel().Go(func() {}, bthreads.Name("empty")); i%batch == batch-1 {
							_ = t.Join() // it cannot fail
						}
					}
				})
			})
			if err != nil {
				b.Fatal(err)
			}
		})
	}
}
