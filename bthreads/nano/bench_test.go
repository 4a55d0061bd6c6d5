package nano_test

import (
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/btdbg/btdbg/bthreads/nano"
	"github.com/btdbg/btdbg/internal/ratio"
)

// BenchmarkEmpty compares an empty nanothread with a goroutine and a WaitGroup, one
// at a time and a hundred at a time.
func BenchmarkEmpty(b *testing.B) {
	m := newMachine(b, nano.Oblivious())
	ratio.WithGoroutines(b, func(b *testing.B, ops, batch int) {
		run(b, m, func(self *nano.Thread) {
			for range ops / batch {
				for range batch {
					self.Go(nothing)
				}
				self.Wait()
			}
		})
	})
}

// emptyBody is a variable so that neither side can optimise the loop away.
var emptyBody = func(*nano.Thread, int) {}

// BenchmarkLoop compares a loop of 100 empty iterations with an errgroup that has a
// goroutine for each core. In "each" both sides call a function for an iteration,
// and in "range" neither does.
func BenchmarkLoop(b *testing.B) {
	const ops, iterations = 20_000, 100
	compare := func(name string, ours func(self *nano.Thread), share func(lo, hi int)) {
		b.Run(name, func(b *testing.B) {
			m, cores := newMachine(b, nano.Oblivious()), runtime.GOMAXPROCS(0)
			ratio.Report(b, ops, func() {
				run(b, m, func(self *nano.Thread) {
					for range ops {
						ours(self)
					}
				})
			}, func() {
				for range ops {
					var group errgroup.Group
					for core := range cores {
						group.Go(func() error {
							share(core*iterations/cores, (core+1)*iterations/cores)
							return nil
						})
					}
					if err := group.Wait(); err != nil {
						b.Fatal(err)
					}
				}
			})
		})
	}
	callEach := func(lo, hi int) {
		for i := lo; i < hi; i++ {
			emptyBody(nil, i)
		}
	}
	count := func(lo, hi int) {
		for range hi - lo {
		}
	}
	compare("each", func(self *nano.Thread) { self.For(iterations, nano.Static(), emptyBody) }, callEach)
	compare("dynamic", func(self *nano.Thread) { self.For(iterations, nano.Dynamic(25), emptyBody) }, callEach)
	countRange := func(_ *nano.Thread, lo, hi int) { count(lo, hi) }
	compare("range", func(self *nano.Thread) { self.ForRange(iterations, nano.Static(), countRange) }, count)
}

// BenchmarkSpeedup compares each kernel on two processors with its sequential form.
// The speed-up is the inverse of the ratio.
func BenchmarkSpeedup(b *testing.B) {
	for _, k := range kernels {
		b.Run(k.name, func(b *testing.B) {
			m, problem := newMachine(b, nano.Processors(2)), k.large()
			ratio.Report(b, 1,
				func() { run(b, m, func(self *nano.Thread) { problem.nanothreads(self) }) },
				func() { problem.sequential() })
		})
	}
}

// copyVariable tells the test binary to be one copy of a kernel, as "form/name".
const copyVariable = "NANO_BENCH_COPY"

// BenchmarkFourCopies compares four processes that run a kernel at once with four
// that run its form with goroutines.
func BenchmarkFourCopies(b *testing.B) {
	for _, k := range kernels {
		copies := func(b *testing.B, form string) func() {
			return func() {
				var wg sync.WaitGroup
				for range 4 {
					wg.Go(func() {
						cmd := exec.Command(os.Args[0], "-test.run=^$", "-test.bench=^BenchmarkOneCopy$", "-test.benchtime=8x")
						cmd.Env = append(os.Environ(), copyVariable+"="+form+"/"+k.name)
						if output, err := cmd.CombinedOutput(); err != nil {
							b.Errorf("%v: %s", err, output)
						}
					})
				}
				wg.Wait()
			}
		}
		b.Run(k.name, func(b *testing.B) { ratio.Report(b, 1, copies(b, "nanothreads"), copies(b, "goroutines")) })
	}
}

func BenchmarkOneCopy(b *testing.B) {
	form, name, ok := strings.Cut(os.Getenv(copyVariable), "/")
	if !ok {
		b.Skip("runs only as a child process of BenchmarkFourCopies")
	}
	for _, k := range kernels {
		if k.name != name {
			continue
		}
		m, problem := newMachine(b), k.large()
		for b.Loop() {
			if form == "goroutines" {
				problem.goroutines(runtime.GOMAXPROCS(0))
			} else {
				run(b, m, func(self *nano.Thread) { problem.nanothreads(self) })
			}
		}
	}
}
