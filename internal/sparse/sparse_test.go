package sparse

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestAgreesWithAListAndFreesPages(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	var table Table[int]
	var live []int
	for range 20 * pageSize {
		id := new(int)
		*id = table.Add(id)
		if live = append(live, *id); len(live) > 3 {
			i := r.IntN(len(live))
			if table.Delete(live[i]); table.Get(live[i]) != nil {
				t.Fatalf("%d is still there", live[i])
			}
			live = slices.Delete(live, i, i+1)
		}
		var got []int
		for v := range table.All {
			got = append(got, *table.Get(*v))
		}
		if !slices.Equal(got, live) || table.Len() != len(live) {
			t.Fatalf("got %v, want %v", got, live)
		}
	}
	if kept := slices.DeleteFunc(table.pages, func(p *page[int]) bool { return p == nil }); len(kept) > len(live)+1 {
		t.Errorf("%d pages are kept for %d values", len(kept), len(live))
	}
}
