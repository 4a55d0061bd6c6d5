package nano_test

import (
	"context"
	"fmt"
	"log"

	"github.com/btdbg/btdbg/bthreads/nano"
)

// Two loops run side by side, and a reduction runs after both.
func Example() {
	m, err := nano.NewMachine()
	if err != nil {
		log.Fatal(err)
	}
	const n = 1000
	x, y := make([]int, n), make([]int, n)
	err = m.Run(context.Background(), func(self *nano.Thread) {
		fillX := self.Go(func(self *nano.Thread) {
			self.For(n, nano.Static(), func(_ *nano.Thread, i int) { x[i] = i })
		})
		fillY := self.Go(func(self *nano.Thread) {
			self.For(n, nano.Static(), func(_ *nano.Thread, i int) { y[i] = 2 })
		})
		self.Go(func(self *nano.Thread) {
			dot := nano.Reduce(self, n, nano.Dynamic(100), func(_ *nano.Thread, lo, hi int) (sum int) {
				for i := lo; i < hi; i++ {
					sum += x[i] * y[i]
				}
				return sum
			}, func(a, b int) int { return a + b })
			fmt.Println(dot)
		}, fillX, fillY)
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output: 999000
}
