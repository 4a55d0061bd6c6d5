package sched_test

import (
	"fmt"
	"math/rand/v2"

	"github.com/btdbg/btdbg/bthreads/sched"
)

// A model is a program of a few threads, simple enough to count its schedules on
// paper. Thread i runs model[i], one instruction for each tick.
type model [][]instruction

type instruction struct {
	verb   verb
	object int // a variable, a lock, or how many cases there are
}

type verb int

const (
	load     verb = iota // adds the variable to what the thread has seen
	store                // sets the variable from what the thread has seen
	loadSkip             // skips the next instruction if the variable is 0
	await                // spins while the variable is 0
	lock
	unlock
	choose
	exit // ends the run, whoever could go on
)

type modelThread struct {
	sched.Thread
	code    []instruction
	seen    int
	blocked bool
}

// machine calls a policy as a kernel does.
type machine struct {
	policy  sched.Policy
	threads []*modelThread
	ready   int
	memory  [4]int
	locked  [2]bool
	order   []byte // the thread of each step
}

const maxModelSteps = 20_000_000

func (m model) run(policy sched.Policy) *machine {
	r := &machine{policy: policy}
	for i, code := range m {
		r.threads = append(r.threads, &modelThread{Thread: sched.Thread{ID: i + 1}, code: code, seen: i + 1})
		r.put(r.threads[i], sched.Spawned)
	}
	for r.ready > 0 && len(r.order) < maxModelSteps {
		chosen, slice := policy.Next()
		r.ready--
		t := r.threads[chosen.ID-1]
		for ; slice > 0 && len(t.code) > 0 && !t.blocked; slice-- {
			if r.order = append(r.order, byte('0'+t.ID)); t.code[0].verb == exit {
				return r
			}
			r.step(t)
		}
		if len(t.code) > 0 && !t.blocked {
			r.put(t, sched.Expired)
		}
	}
	return r
}

func (r *machine) put(t *modelThread, why sched.Cause) {
	object := uintptr(t.code[0].object)
	t.Next = map[verb]sched.Op{
		load: {Kind: sched.OpRead, Object: 1 + object}, loadSkip: {Kind: sched.OpRead, Object: 1 + object},
		await: {Kind: sched.OpRead, Object: 1 + object}, store: {Kind: sched.OpWrite, Object: 1 + object},
		lock: {Kind: sched.OpLock, Object: 100 + object}, unlock: {Kind: sched.OpUnlock, Object: 100 + object},
		choose: {Kind: sched.OpSelect}, exit: {Kind: sched.OpRead, Object: 200},
	}[t.code[0].verb]
	r.ready++
	r.policy.Put(&t.Thread, why)
}

func (r *machine) step(t *modelThread) {
	switch in := t.code[0]; in.verb {
	case load:
		t.seen = 31*t.seen + r.memory[in.object]
	case store:
		r.memory[in.object] = t.seen
	case loadSkip:
		if r.memory[in.object] == 0 && len(t.code) > 1 {
			t.code = t.code[1:]
		}
	case await:
		if r.memory[in.object] == 0 {
			return
		}
	case lock:
		if t.blocked = r.locked[in.object]; t.blocked {
			return
		}
		r.locked[in.object] = true
	case unlock:
		r.locked[in.object] = false
		for _, other := range r.threads {
			if other.blocked && other.code[0].object == in.object {
				other.blocked = false
				r.put(other, sched.Woken)
			}
		}
	case choose:
		t.seen = 31*t.seen + r.policy.(sched.Chooser).Choose(&t.Thread, in.object)
	}
	t.code = t.code[1:]
}

// outcome is all that the program could tell of its schedule.
func (r *machine) outcome() string {
	text := fmt.Sprint(r.memory, r.locked)
	for _, t := range r.threads {
		text += fmt.Sprint(" ", t.seen, "/", len(t.code))
	}
	return text
}

func (r *machine) finished() bool {
	for _, t := range r.threads {
		if len(t.code) > 0 {
			return false
		}
	}
	return true
}

func repeat(n int, in ...instruction) (code []instruction) {
	for range n {
		code = append(code, in...)
	}
	return code
}

// randomModel has two or three threads, and nine or ten instructions in all.
func randomModel(seed uint64) model {
	r := rand.New(rand.NewPCG(seed, 0))
	m := make(model, 2+r.IntN(2))
	for i := range m {
		for range 5 - len(m) + r.IntN(2) {
			in := instruction{[]verb{load, load, store, store, store, loadSkip, lock, lock, unlock, choose, exit}[r.IntN(11)], r.IntN(2)}
			if in.verb == choose {
				in.object = 2
			}
			m[i] = append(m[i], in)
		}
	}
	return m
}
