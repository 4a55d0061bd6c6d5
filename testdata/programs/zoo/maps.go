package main

import (
	"fmt"
	"maps"
	"reflect"
)

func init() { programs["mapgrowth"] = mapGrowth }

// link is no run of plain memory, so the compiler writes its hash and its equality.
type link struct {
	name   string
	to     *int
	weight float64
}

// wrapper is one word, so an interface holds it directly.
type wrapper struct{ p *int }

func (wrapper) String() string { return "wrapper" }

// mapGrowth takes maps whose keys hold addresses from one group to a table, by
// each way of adding a key. The many small ones make hashes collide by chance.
func mapGrowth() {
	wrong := 0
	for _, size := range []int{40, 9, 8} {
		for range 600 / size {
			wrong += grow(size, func(p *int) *int { return p })
			wrong += grow(size, func(p *int) any { return p })
			wrong += grow(size, func(*int) chan int { return make(chan int) })
			wrong += grow(size, func(p *int) fmt.Stringer { return wrapper{p} })
			wrong += grow(size, func(p *int) wrapper { return wrapper{p} })
			wrong += grow(size, func(p *int) [2]*int { return [2]*int{p} })
			wrong += grow(size, func(p *int) link { return link{"to", p, 1} })
			wrong += grow(size, func(p *int) any { return link{"to", p, 1} })
		}
	}
	say("wrong", wrong)
}

func grow[K comparable](size int, key func(*int) K) (wrong int) {
	assigned, reflected, keys := map[K]int{}, map[K]int{}, []K{}
	for i := range size {
		keys = append(keys, key(new(int)))
		assigned[keys[i]] = i
		reflect.ValueOf(reflected).SetMapIndex(reflect.ValueOf(&keys[i]).Elem(), reflect.ValueOf(i))
		for _, m := range []map[K]int{assigned, reflected, maps.Clone(assigned)} {
			for want, k := range keys {
				if got, ok := m[k]; !ok || got != want {
					wrong++
				}
			}
			if _, ok := m[key(new(int))]; ok || len(m) != len(keys) {
				wrong++
			}
		}
	}
	for k, i := range assigned {
		fmt.Print(i, " ")
		delete(reflected, k)
	}
	say()
	return wrong + len(reflected)
}
