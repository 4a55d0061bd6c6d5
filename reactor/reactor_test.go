package reactor_test

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"syscall"
	"testing"

	"github.com/btdbg/btdbg/reactor"
)

func Example() {
	r := reactor.New()
	defer r.Close()
	done, err := r.Expect(func(value int64) { fmt.Println("completed with", value) })
	if err != nil {
		panic(err)
	}
	go done.Post(42)
	for _, e := range await(r) {
		r.Dispatch(e)
	}
	r.SetTimer(&reactor.Timer{Fire: func() { fmt.Println("fired") }}, 1000)
	r.Expire(1000)
	// Output:
	// completed with 42
	// fired
}

func await(r *reactor.Reactor) (events []reactor.Event) {
	for len(events) == 0 {
		events = r.Poll(-1)
	}
	return slices.Clone(events)
}

func pipe(t *testing.T) (read, write int) {
	var ends [2]int
	if err := syscall.Pipe2(ends[:], syscall.O_NONBLOCK|syscall.O_CLOEXEC); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { syscall.Close(ends[0]); syscall.Close(ends[1]) })
	return ends[0], ends[1]
}

func TestEdgeBeforeWantIsKeptAndReplaysOffline(t *testing.T) {
	read, write := pipe(t)
	var logged []reactor.Event
	for _, r := range []*reactor.Reactor{reactor.New(), reactor.Offline()} {
		defer r.Close()
		var got []reactor.Readiness
		w, err := r.Watch(read, func(ready reactor.Readiness) { got = append(got, ready) })
		if _, writeErr := syscall.Write(write, []byte("x")); err != nil || writeErr != nil {
			t.Fatal(err, writeErr)
		}
		if events := r.Poll(0); len(events) > 0 || !r.Idle() {
			t.Fatalf("nothing was wanted, but got %v", events)
		}
		if w.Want(reactor.Readable); logged == nil {
			logged = await(r)
		}
		r.Dispatch(logged[0])
		r.Dispatch(logged[0]) // a want is for one call
		if w.Close(); !slices.Equal(got, []reactor.Readiness{reactor.Readable}) || r.Dispatch(logged[0]) {
			t.Fatalf("the handler got %v, or outlived its watch", got)
		}
	}
}

func TestRegularFileIsRefused(t *testing.T) {
	r := reactor.New()
	defer r.Close()
	f, err := os.CreateTemp(t.TempDir(), "")
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	if _, err := r.Watch(int(f.Fd()), nil); !errors.Is(err, reactor.Error(syscall.EPERM)) {
		t.Fatal(err)
	}
}

func TestMoreCompletionsThanTheMailboxHoldsAndSignals(t *testing.T) {
	const count = 10_000
	r := reactor.New()
	defer r.Close()
	var got []int64
	var signals []int
	err := r.OnSignal(func(signal int) { signals = append(signals, signal) })
	completions := make([]reactor.Completion, count)
	for i := 0; i < count && err == nil; i++ {
		completions[i], err = r.Expect(func(value int64) { got = append(got, value) })
	}
	if err != nil {
		t.Fatal(err)
	}
	completions[0].Cancel()
	r.Raise(64)
	r.Raise(2)
	r.Raise(2)
	posted := make(chan bool)
	go func() {
		for i, c := range completions {
			c.Post(int64(i))
		}
		close(posted)
	}()
	for len(got) < count-1 {
		for _, e := range await(r) {
			r.Dispatch(e)
		}
	}
	<-posted
	if got[0] != 1 || !slices.IsSorted(got) || !slices.Equal(signals, []int{2, 64}) {
		t.Fatalf("got the completions %v... and the signals %v", got[:5], signals)
	}
}

func TestTimersFireAsASortedListWould(t *testing.T) {
	type setting struct{ when, order, serial, id int }
	for seed := range uint64(50) {
		random, r := rand.New(rand.NewPCG(seed, 0)), reactor.Offline()
		timers := make([]reactor.Timer, 40)
		var model []setting
		var fired []int
		for serial := range 200 {
			id := random.IntN(len(timers))
			timer, before := &timers[id], len(model)
			model = slices.DeleteFunc(model, func(s setting) bool { return s.id == id })
			if r.StopTimer(timer) != (len(model) < before) {
				t.Fatalf("seed %d: StopTimer is wrong about timer %d", seed, id)
			}
			if s := (setting{random.IntN(10), random.IntN(3), serial, id}); random.IntN(4) > 0 {
				timer.Fire, timer.Order = func() { fired = append(fired, id) }, uint64(s.order)
				r.SetTimer(timer, int64(s.when))
				model = append(model, s)
			}
		}
		slices.SortFunc(model, func(a, b setting) int { return cmp.Or(a.when-b.when, a.order-b.order, a.serial-b.serial) })
		r.Expire(6)
		var want []int
		for ; len(model) > 0 && model[0].when <= 6; model = model[1:] {
			want = append(want, model[0].id)
		}
		if next, ok := r.NextTimer(); !slices.Equal(fired, want) || ok != (len(model) > 0) || ok && int(next) != model[0].when {
			t.Fatalf("seed %d: fired %v, want %v", seed, fired, want)
		}
	}
}
