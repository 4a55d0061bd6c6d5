// Package workload is what the tests of migration have their threads carry.
package workload

import (
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// Depth is how many levels of Travel's recursion lie under each hop.
const Depth = 50

// ErrOwn is a sentinel that is on the heap in every kind of build.
var ErrOwn = fmt.Errorf("own %w", io.EOF)

// Unwound counts, in each process, the deferred calls of Travel that ran there.
var Unwound atomic.Int64

type link struct {
	value int
	name  string
	next  *link
}

func (l *link) String() string { return l.name }
func (l *link) weight() int    { return l.value }

// No value is converted to these at compile time, so their itabs are made later.
type (
	weighty interface{ weight() int }
	both    interface {
		weighty
		fmt.Stringer
	}
)

// wide is too large for its pointers to be kept as bits.
type wide struct {
	padding [70]int
	link    *link
}

type cargo struct {
	ring     *link
	byName   map[string]*link
	byLink   map[*link]int
	byAny    map[any]int
	asserted weighty
	wides    []wide
	interior *int
	problem  error
	argument string
	started  time.Time
}

func load(seed int) *cargo {
	c := &cargo{byName: map[string]*link{}, byLink: map[*link]int{}, byAny: map[any]int{ErrOwn: -1},
		wides: make([]wide, 3), problem: ErrOwn, argument: os.Args[0], started: time.Now()}
	first := &link{value: seed, name: "first"}
	c.ring = first
	for i := range 20 {
		c.ring = &link{seed + i, fmt.Sprint("link ", i), c.ring}
		c.byName[c.ring.name], c.byLink[c.ring], c.byAny[c.ring] = c.ring, i, i
	}
	first.next = c.ring
	c.wides[2].link, c.interior = first, &c.wides[1].padding[5]
	c.asserted = opaque(first).(weighty)
	return c
}

//go:noinline
func opaque(value any) any { return value }

func expect(ok bool, what string) {
	if !ok {
		panic("after a hop, " + what + " is wrong")
	}
}

func (c *cargo) check(seed int, argument string) {
	l := c.ring
	for i := 19; i >= 0; i, l = i-1, l.next {
		expect(l.value == seed+i && c.byName[l.name] == l, "a map of strings")
		n, found := c.byLink[l]
		expect(found && n == i && c.byAny[l] == i, "a map of pointers")
	}
	expect(l.next == c.ring && c.wides[2].link == l && c.interior == &c.wides[1].padding[5], "a shared pointer")
	expect(c.asserted.weight() == seed && c.asserted == opaque(l).(weighty), "an interface")
	expect(c.problem == ErrOwn && errors.Is(c.problem, io.EOF) && c.byAny[ErrOwn] == -1, "a sentinel error")
	expect(c.argument == argument, "an argument of the program")
	elapsed, byWall := time.Since(c.started), time.Since(c.started.Round(0))
	expect(elapsed >= 0 && (byWall-elapsed).Abs() < time.Minute, "the monotonic clock")
}

type journey struct {
	hop   func()
	hops  int
	seed  int
	order []int
}

// Travel calls hop, that many times, from the bottom of a recursion. It panics
// unless all is as it was after each, and on the way back.
func Travel(seed, hops int, hop func()) {
	j := &journey{hop: hop, hops: hops, seed: seed}
	var total int
	j.descend(Depth, &total, func() int { return 0 })
	expect(total == hops, "a local at the bottom of the stack")
	expect(len(j.order) == 3*Depth && slices.IsSorted(j.order), "the order of defers")
}

func (j *journey) unwound(depth int) {
	j.order = append(j.order, depth)
	Unwound.Add(1)
}

//go:noinline
func (j *journey) descend(depth int, outer *int, above func() int) {
	if depth == 0 {
		j.bottom(outer, above)
		return
	}
	var count int
	local := link{value: depth, name: "local"}
	pointer := &local
	defer j.unwound(depth)
	for range 2 { // these records are on the heap
		defer func() { j.unwound(depth) }()
	}
	dangle()
	j.openCoded(depth, &count, func() int { return above() + pointer.value })
	expect(count == j.hops && pointer == &local && local.name == "local", "a pointer to a local")
	*outer = count
}

//go:noinline
func (j *journey) openCoded(depth int, count *int, above func() int) {
	returned := false
	defer func() { expect(returned, "an open-coded defer") }()
	// This variable is dead during the call, and what it points to is collected.
	dead := link{next: &link{name: strings.Repeat("x", depth)}, value: depth}
	touch(&dead)
	j.descend(depth-1, count, above)
	returned = true
}

//go:noinline
func touch(l *link) { l.value++ }

// dangle leaves pointers to garbage in what will be the next frame.
//
//go:noinline
func dangle() {
	var litter [16]any
	for i := range litter {
		litter[i] = opaque(make(chan int))
	}
	runtime.KeepAlive(&litter)
}

//go:noinline
func (j *journey) bottom(count *int, above func() int) {
	c, argument := load(j.seed), strings.Clone(os.Args[0])
	onStack := opaque(c.ring).(both)
	small := map[*link]bool{c.ring: true}
	frames := framePointerDepth()
	for *count < j.hops {
		// The hops are made in the middle of ranging over a map of pointers.
		seen := 0
		for l := range c.byLink {
			if seen += l.value - j.seed; *count < j.hops {
				j.hopSomehow(*count)
				*count++
				c.check(j.seed, argument)
				expect(above() == Depth*(Depth+1)/2, "a closure")
				expect(onStack.String() == "link 19" && small[c.ring], "a local interface or map")
				expect(framePointerDepth() == frames, "a saved frame pointer")
			}
		}
		expect(seen == 19*20/2, "a range over a map")
	}
}

func (j *journey) hopSomehow(n int) {
	switch n % 16 {
	case 3:
		grow(200)
		j.hop()
	case 5:
		func() { defer j.hop() }()
	case 7:
		func() {
			defer func() { expect(recover() == "planted", "a recovery") }()
			j.hop()
			panic("planted")
		}()
	case 9:
		calls := 0
		func() {
			for range slices.Values([]int{1}) {
				defer func() { calls++ }()
				j.hop()
				defer func() { calls++ }()
			}
		}()
		expect(calls == 2, "a defer in a range over a function")
	case 11, 13:
		// Both go through one stub of package reflect's, whose arguments differ.
		l := &link{value: n}
		through := func(args []reflect.Value) []reflect.Value { j.hop(); return args[len(args)-1:] }
		if n%16 == 11 {
			expect(made[func([2]*link) [2]*link](through)([2]*link{nil, l})[1] == l, "an argument through reflection")
		} else {
			expect(made[func([2]int, [3]*link) [3]*link](through)([2]int{1 << 40, 1 << 41}, [3]*link{l})[0] == l, "an argument through reflection")
		}
	case 15:
		l := &link{value: n}
		through := func(a [2]*link, b *link) (*link, [2]*link) { j.hop(); return b, a }
		results := reflect.ValueOf(through).Call([]reflect.Value{reflect.ValueOf([2]*link{nil, l}), reflect.ValueOf(l)})
		expect(results[0].Interface() == l && results[1].Interface() == [2]*link{nil, l}, "a result through reflection")
	default:
		j.hop()
	}
}

func made[F any](body func([]reflect.Value) []reflect.Value) F {
	return reflect.MakeFunc(reflect.TypeFor[F](), body).Interface().(F)
}

//go:noinline
func grow(levels int) int {
	var room [64]int
	if room[levels%64] = levels; levels > 0 {
		return grow(levels-1) + room[levels%64]
	}
	return 0
}
