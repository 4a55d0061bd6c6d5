package bugs

import (
	"sync"
	"sync/atomic"
	"testing"
)

// A table is marked as loaded before it is. Only a process's first run can show that.
//
// Fails: test
func TestFirstUse(t *testing.T)      { firstUse(t, false) }
func TestFirstUseFixed(t *testing.T) { firstUse(t, true) }

var (
	loading  atomic.Bool
	loadOnce sync.Once
	units    [2]atomic.Pointer[map[string]int] // of the test, and of its twin
)

func firstUse(t *testing.T, fixed bool) {
	table := &units[0]
	if fixed {
		table = &units[1]
	}
	load := func() { table.Store(&map[string]int{"k": 1000}) }
	var wg sync.WaitGroup
	for range 2 {
		wg.Go(func() {
			if fixed {
				loadOnce.Do(load)
			} else if !loading.Swap(true) {
				load()
			}
			if table.Load() == nil {
				t.Error("the table is not there")
			}
		})
	}
	wg.Wait()
}
