package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/migrate"
	"github.com/btdbg/btdbg/internal/image/testdata/workload"
)

func init() {
	for name, start := range map[string]func(*migrate.Node){
		"identity": identity, "large": large, "letters": letters, "pack": pack, "hop": hop, "workload": stress,
	} {
		scenarios[name] = func(*tap) func(*migrate.Node) { return start }
	}
	scenarios["refusals"], scenarios["generations"] = refusals, generations
}

// onFirst runs f as a thread of node 0.
func onFirst(n *migrate.Node, f func()) {
	must(n.Barrier())
	if n.Number() == 0 {
		n.Go(f, bthreads.Name("walker"), bthreads.Priority(7))
	}
}

type place struct{ name, other string }

func identity(n *migrate.Node) {
	k := n.Kernel()
	key := bthreads.NewKey(k, func(value []int) { fmt.Println("destructor on node", n.Number(), value) })
	must(migrate.Register(n, "place", &place{name: fmt.Sprint("place ", n.Number())}))
	if n.Number() == 2 {
		must(migrate.Register(n, "far", new(int)))
	}
	onFirst(n, func() {
		defer func() { fmt.Println("defer on node", n.Number()) }()
		k.PushCleanup(func() { fmt.Println("clean-up on node", n.Number()) })
		key.Set([]int{1, 2})
		self, pid := k.Self(), os.Getpid()
		p, err := migrate.Reach[place](n, "place")
		must(err)
		handles := map[any]bool{self: true, k: true, n: true, p: true}
		for i := range 20 {
			handles[i] = false
		}
		must(n.Migrate(1))
		id, _ := n.Self()
		priority, _ := self.Priority()
		fmt.Println(id, self.Name(), priority, key.Get(), p.name, "new process:", os.Getpid() != pid)
		fmt.Println("rebound:", self == k.Self(), k == n.Kernel(), handles[self] && handles[k] && handles[n] && handles[p])
		far, err := n.Locate("far")
		fmt.Println("far is on node", far, err)
		_, err = migrate.Reach[int](n, "far")
		must(err)
		fmt.Println("a child of node 2 is", n.Go(func() {}))
		k.Exit()
	})
}

func refusals(t *tap) func(*migrate.Node) {
	t.options = append(t.options, migrate.MaxSize((2-t.node)<<20), migrate.CheckSharing(true))
	return func(n *migrate.Node) {
		k := n.Kernel()
		try := func(name string, held any, to int, want error) {
			err := n.Migrate(to)
			fmt.Printf("%s: %t, on node %d: %v\n", name, errors.Is(err, want), n.Number(), err)
			runtime.KeepAlive(held)
		}
		must(n.Barrier())
		if n.Number() != 0 {
			return
		}
		must(migrate.Register(n, "only here", new(place)))
		try("main", nil, 1, migrate.ErrImmovable)
		must(k.Go(func() { try("plain thread", nil, 1, migrate.ErrImmovable) }).Join())
		n.Go(func() {
			try("unknown node", nil, 2, migrate.ErrUnknownNode)
			try("negative node", nil, -1, migrate.ErrUnknownNode)
			try("over the source's limit", make([]byte, 3<<20), 1, migrate.ErrTooLarge)
			try("over the destination's limit", make([]byte, 3<<19), 1, migrate.ErrTooLarge)
			try("mutex", k.NewMutex("m"), 1, migrate.ErrImmovable)
			try("semaphore", k.NewSemaphore("s", 0), 1, migrate.ErrImmovable)
			try("other thread", k.Go(func() {}), 1, migrate.ErrImmovable)
			k.Critical(func() { try("critical section", nil, 1, migrate.ErrImmovable) })
			only, err := migrate.Reach[place](n, "only here")
			must(err)
			try("object", only, 1, migrate.ErrImmovable)
			shared = new(place)
			try("shared", shared, 1, migrate.ErrImmovable)
			try("nothing", []int{1}, 1, nil)
			try("back again", []int{1}, 0, nil)
		})
	}
}

var shared *place

func pattern(size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(i % 251)
	}
	return data
}

func large(n *migrate.Node) {
	const size = 3 << 20 // the server takes 1 MiB
	onFirst(n, func() {
		data := pattern(size)
		must(n.Migrate(1))
		must(n.Send(0, data))
		must(n.Migrate(0))
		_, letter := n.Receive()
		fmt.Println(len(data), bytes.Equal(data, letter), data[size-1] == (size-1)%251)
	})
}

func letters(n *migrate.Node) {
	const each = 100
	for i := range each {
		for to := range n.Count() {
			must(n.Send(to, []byte{byte(i)}))
		}
	}
	next := make([]byte, n.Count())
	for range each * n.Count() {
		if from, data := n.Receive(); data[0] == next[from] {
			next[from]++
		}
	}
	fmt.Println(next)
}

// pack uses letters as its own transport.
func pack(n *migrate.Node) {
	onFirst(n, func() {
		defer fmt.Println("deferred")
		local := []string{"kept"}
		refused := errors.New("refused")
		fmt.Println(errors.Is(n.Pack(func([]byte) error { return refused }), refused), "on node", n.Number())
		must(n.Pack(func(image []byte) error { return n.Send(1, image) }))
		id, _ := n.Self()
		n.Receive()
		fmt.Println(id, local, "on node", n.Number())
	})
	if n.Number() == 1 {
		_, image := n.Receive()
		_, cut := n.Unpack(image[:len(image)-1])
		id, err := n.Unpack(image)
		_, again := n.Unpack(image)
		fmt.Println(errors.Is(cut, migrate.ErrDamaged), id, err, errors.Is(again, migrate.ErrDuplicate))
		must(n.Send(1, nil))
	}
}

func hop(n *migrate.Node) {
	onFirst(n, func() {
		err := n.Migrate(1)
		fmt.Println("on node", n.Number(), "other build:", errors.Is(err, migrate.ErrOtherBuild))
	})
}

func stress(n *migrate.Node) {
	const travellers = 4
	trips, _ := strconv.Atoi(os.Args[2])
	for i := range travellers {
		if n.Number() == 0 {
			n.Go(func() {
				workload.Travel(i, 2*trips/travellers, func() { must(n.Migrate(1 - n.Number())) })
				fmt.Println("home")
			})
		}
	}
}

// generations has one thread alive at a time, which makes its successor far from
// home and ends. It is held up in flight for many ticks of the clock, while every
// node has no resident but the one that waits to hear of it.
func generations(t *tap) func(*migrate.Node) {
	t.received = func(message []byte, _ error) bool {
		if isThread(message) {
			time.Sleep(50 * time.Millisecond)
		}
		return true
	}
	return func(n *migrate.Node) {
		if n.Number() == 1 {
			n.Go(func() { generation(n, 1) })
		}
	}
}

func generation(n *migrate.Node, number int) {
	must(n.Migrate((n.Number() + 1 + number%2) % n.Count()))
	if number == 12 {
		fmt.Println("the last generation")
		return
	}
	n.Go(func() { generation(n, number+1) })
}
