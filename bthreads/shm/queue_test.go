package shm

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestQueueAgreesWithAStableSort(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		var h header
		var q queue
		var model []*thread
		for range 300 {
			if len(model) == 0 || random.IntN(5) < 3 {
				added := &thread{priority: random.IntN(1+int(seed%9)) - 3}
				h.enqueue(&q, added)
				model = append(model, added)
				slices.SortStableFunc(model, func(a, b *thread) int { return cmp.Compare(b.priority, a.priority) })
			} else if got, want := q.pop(), model[0]; got != want {
				t.Fatalf("seed %d: got priority %d, turn %d; want %d, %d", seed, got.priority, got.turn, want.priority, want.turn)
			} else {
				model = model[1:]
			}
			if q.length != len(model) || (q.first == nil) != (len(model) == 0) {
				t.Fatalf("seed %d: length %d, want %d", seed, q.length, len(model))
			}
		}
	}
}
