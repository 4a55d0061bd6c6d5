package bthreads_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/assert"
)

// These are the five programs with which the BThreads paper checks conformance.

func TestCreateAndJoin(t *testing.T) {
	runMany(t, func(k *kernel) {
		var threads []*bthreads.Handle[string]
		for i := range 10 {
			threads = append(threads, bthreads.Spawn(k, func() string {
				k.Yield()
				return fmt.Sprint(k.Self().Name(), "=", i*i)
			}, bthreads.Name(fmt.Sprint("t", i))))
		}
		for i, thread := range threads {
			got, err := thread.Join()
			ok(t, err)
			assert.Equal(t, got, fmt.Sprintf("t%d=%d", i, i*i))
			assert.Equal(t, thread.Alive(), false)
		}
	})
}

func TestProducerAndConsumer(t *testing.T) {
	const items, capacity = 50, 4
	runMany(t, func(k *kernel) {
		mu, notFull, notEmpty := k.NewMutex("buffer"), k.NewCond("not full"), k.NewCond("not empty")
		var buffer []int
		seen := map[int]int{}
		var threads []*bthreads.Thread
		for side := range 2 {
			threads = append(threads, k.Go(func() {
				for i := range items {
					mu.Lock()
					for len(buffer) == capacity {
						notFull.Wait(mu)
					}
					buffer = append(buffer, side*items+i)
					notEmpty.Signal()
					mu.Unlock()
				}
			}), k.Go(func() {
				for range items {
					mu.Lock()
					for len(buffer) == 0 {
						notEmpty.Wait(mu)
					}
					seen[buffer[0]]++
					buffer = buffer[1:]
					notFull.Signal()
					mu.Unlock()
				}
			}))
		}
		for _, thread := range threads {
			ok(t, thread.Join())
		}
		for item := range 2 * items {
			assert.Equal(t, seen[item], 1)
		}
	})
}

func TestSearchWithCancellation(t *testing.T) {
	const searchers, target = 5, 137
	runMany(t, func(k *kernel) {
		mu := k.NewMutex("searchers")
		var threads [searchers]*bthreads.Handle[int]
		cleaned := 0
		mu.Lock()
		for i := range threads {
			threads[i] = bthreads.Spawn(k, func() int {
				k.PushCleanup(func() { cleaned++ })
				defer k.PopCleanup(false)
				for guess := i; guess != target; guess += searchers {
					k.TestCancel()
					k.Yield()
				}
				mu.Lock()
				defer mu.Unlock()
				for j, other := range threads {
					if j != i {
						ok(t, other.Cancel())
					}
				}
				return target
			})
		}
		mu.Unlock()
		for i, thread := range threads {
			if found, err := thread.Join(); i == target%searchers {
				assert.Equal(t, found, target)
			} else {
				assert.Is(t, err, bthreads.ErrCanceled)
			}
		}
		assert.Equal(t, cleaned, searchers-1)
	})
}

func TestThreadSpecificStrings(t *testing.T) {
	runMany(t, func(k *kernel) {
		once, made := k.NewOnce("key"), 0
		var key *bthreads.Key[*strings.Builder]
		freed := map[string]bool{}
		accumulate := func(text string) string {
			once.Do(func() {
				k.Yield()
				made++
				key = bthreads.NewKey(k, func(b *strings.Builder) { freed[b.String()] = true })
			})
			if key.Get() == nil {
				key.Set(new(strings.Builder))
			}
			key.Get().WriteString(text)
			return key.Get().String()
		}
		var threads []*bthreads.Handle[string]
		for _, name := range []string{"a", "b", "c"} {
			threads = append(threads, bthreads.Spawn(k, func() string {
				accumulate("result of ")
				accumulate(name)
				return accumulate(" thread")
			}, bthreads.Name(name)))
		}
		for _, thread := range threads {
			got, _ := thread.Join()
			assert.Equal(t, got, "result of "+thread.Name()+" thread")
			assert.Equal(t, freed[got], true)
		}
		assert.Equal(t, made, 1)
	})
}

func TestMatrixProduct(t *testing.T) {
	const n = 6
	var a, b, want [n][n]int
	for i := range n * n {
		a[i/n][i%n], b[i/n][i%n] = i*7%11-5, i*3%13-6
	}
	for i := range n * n * n {
		want[i/n/n][i/n%n] += a[i/n/n][i%n] * b[i%n][i/n%n]
	}
	runMany(t, func(k *kernel) {
		var got [n][n]int
		mu, done, next := k.NewMutex("next"), k.NewBarrier("done", 5), 0
		for range 4 {
			k.Go(func() {
				defer done.Wait()
				for {
					mu.Lock()
					cell := next
					k.Point()
					next = cell + 1
					mu.Unlock()
					if cell >= n*n {
						return
					}
					for i := range n {
						got[cell/n][cell%n] += a[cell/n][i] * b[i][cell%n]
					}
				}
			})
		}
		done.Wait()
		assert.Equal(t, got, want)
	})
}
