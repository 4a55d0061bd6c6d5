package sched_test

import (
	"bytes"
	"encoding"
	"errors"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
)

type sampler func(seed uint64, profile *sched.Profile) sched.Policy

var samplers = map[string]sampler{
	"pct": sched.PCT, "surw": sched.SURW, "portfolio": sched.Portfolio,
	"pos":    func(seed uint64, _ *sched.Profile) sched.Policy { return sched.POS(seed) },
	"random": func(seed uint64, _ *sched.Profile) sched.Policy { return sched.Random(seed) },
}

// sample counts how often each order of steps comes, once the profile has learned.
func sample(m model, policy sampler, runs int) map[string]int {
	profile, orders := new(sched.Profile), map[string]int{}
	for seed := range uint64(3) {
		m.run(policy(seed, profile))
	}
	for seed := range uint64(runs) {
		orders[string(m.run(policy(3+seed, profile)).order)]++
	}
	return orders
}

func TestASeedGivesOneSchedule(t *testing.T) {
	m := model{repeat(9, instruction{store, 0}), repeat(9, instruction{load, 0}), repeat(9, instruction{store, 1})}
	for name, policy := range samplers {
		first, again := sample(m, policy, 50), sample(m, policy, 50)
		for order, count := range first {
			if again[order] != count || len(first) < 10 {
				t.Fatalf("%s: %d schedules, and then %d others", name, len(first), len(again))
			}
		}
	}
}

func TestSpinnersLetOthersRun(t *testing.T) {
	m := model{{{await, 0}, {store, 1}}, {{await, 1}, {store, 2}}, {{load, 3}, {store, 0}, {await, 2}}}
	for name, policy := range samplers {
		profile := new(sched.Profile)
		for seed := range uint64(40) {
			if r := m.run(policy(seed, profile)); !r.finished() || len(r.order) > 1_000_000 {
				t.Fatalf("%s, seed %d: finished %t after %d steps", name, seed, r.finished(), len(r.order))
			}
		}
	}
}

// A random walk would put all of one thread's ten steps first in 1 run of 1,024.
func TestSURWIsUniform(t *testing.T) {
	const places, each = 11, 300
	// The first step of a thread is not named, so each begins with another.
	m := model{append([]instruction{{load, 1}}, repeat(places-1, instruction{store, 0})...), {{load, 2}, {store, 0}}}
	counts := map[int]int{}
	for order, count := range sample(m, sched.SURW, places*each) {
		counts[max(strings.Count(order[:strings.LastIndex(order, "2")], "1")-1, 0)] += count
	}
	for place := range places {
		if counts[place] < each*3/4 || counts[place] > each*5/4 {
			t.Fatalf("the lone write came at each place so often: %v", counts)
		}
	}
}

func TestAThreadCanBeHeldUpForLong(t *testing.T) {
	const steps, runs = 300, 1000
	m := model{repeat(2, instruction{load, 0}), repeat(steps, instruction{store, 0})}
	held := "1" + strings.Repeat("2", steps) + "1"
	for _, name := range []string{"pct", "portfolio"} {
		if count := sample(m, samplers[name], runs)[held]; count < runs/100 {
			t.Errorf("%s held the reader up in %d runs of %d", name, count, runs)
		}
	}
}

// Under POS a write waits out n unrelated steps once in n+1 runs, not once in 2^n.
func TestPOSWaitsOutUnrelatedSteps(t *testing.T) {
	const steps, each = 19, 200
	m := model{{{store, 0}}, repeat(steps, instruction{store, 1})}
	if count := sample(m, samplers["pos"], (steps+1)*each)[strings.Repeat("2", steps)+"1"]; count < each*3/4 || count > each*5/4 {
		t.Fatalf("it came last %d times, want about %d", count, each)
	}
}

func TestDelaysKeepToTheirBounds(t *testing.T) {
	seen := map[int64]bool{}
	for seed := range uint64(100) {
		delay := sched.Delays(seed, sched.FIFO()).Delay(3, 8)
		if seen[delay] = true; delay != 0 && (delay < 3 || delay > 8) {
			t.Fatalf("seed %d: a delay of %d", seed, delay)
		}
	}
	if !seen[0] || !seen[3] || !seen[8] {
		t.Fatalf("the delays were only %v", seen)
	}
}

func TestDamagedEncodingsAreRefused(t *testing.T) {
	m := model{repeat(3, instruction{store, 0}), repeat(3, instruction{store, 0})}
	profile, search := new(sched.Profile), sched.NewDFS(sched.Unbounded, true)
	m.run(sched.PCT(1, profile))
	first, _ := search.Next()
	m.run(first)
	for _, state := range []interface {
		encoding.BinaryMarshaler
		encoding.BinaryUnmarshaler
	}{profile, search} {
		data, _ := state.MarshalBinary()
		for cut := range data {
			if state.UnmarshalBinary(data[:cut]) == nil {
				t.Fatalf("%T took %d of %d bytes", state, cut, len(data))
			}
		}
		if after, _ := state.MarshalBinary(); !bytes.Equal(after, data) || state.UnmarshalBinary(data) != nil {
			t.Fatalf("%T was changed by what it refused", state)
		}
	}
}

func TestPortfolioClosesALongCycleOfLocks(t *testing.T) {
	const seats, runs = 12, 300
	deadlocks, profile := 0, new(sched.Profile)
	for seed := range uint64(runs) {
		err := bthreads.Run(func(k *bthreads.Kernel) {
			var forks []*bthreads.Mutex
			for range seats {
				forks = append(forks, k.NewMutex("fork"))
			}
			for i := range seats {
				k.Go(func() {
					right, left := forks[i], forks[(i+1)%seats]
					right.Lock()
					left.Lock()
					k.Point()
					left.Unlock()
					right.Unlock()
				})
			}
		}, bthreads.Policy(sched.Portfolio(seed, profile)))
		if _, stuck := errors.AsType[*bthreads.DeadlockError](err); stuck {
			deadlocks++
		}
	}
	if deadlocks < runs/10 {
		t.Fatalf("%d deadlocks in %d runs", deadlocks, runs)
	}
}
