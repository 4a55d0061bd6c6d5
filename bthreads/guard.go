package bthreads

import (
	"fmt"
	"reflect"
	"runtime/debug"

	"github.com/btdbg/btdbg/bthreads/sched"
)

// guard makes a panic in a user's policy end the run, where it would otherwise
// pass for the panic of some thread and leave the kernel half way through a
// switch. The policies of package sched are spared the cost.
func (k *Kernel) guard(p sched.Policy) sched.Policy {
	if p == nil {
		return nil
	}
	if t := reflect.TypeOf(p); t.Kind() == reflect.Pointer && t.Elem().PkgPath() == reflect.TypeFor[sched.Thread]().PkgPath() {
		return p
	}
	if chooser, ok := p.(sched.Chooser); ok {
		return guardedChooser{guarded{k, p}, chooser}
	}
	return guarded{k, p}
}

type guarded struct {
	k      *Kernel
	policy sched.Policy
}

func (g guarded) catch() {
	if p := recover(); p != nil {
		g.k.err = &PanicError{Thread: "the scheduling policy", Value: p, Stack: string(debug.Stack())}
		g.k.core.Fail(fmt.Sprint("the scheduling policy panicked: ", p))
	}
}

func (g guarded) Put(t *sched.Thread, why sched.Cause) bool {
	defer g.catch()
	return g.policy.Put(t, why)
}

func (g guarded) Take(t *sched.Thread) {
	defer g.catch()
	g.policy.Take(t)
}

func (g guarded) Next() (*sched.Thread, int64) {
	defer g.catch()
	return g.policy.Next()
}

type guardedChooser struct {
	guarded
	chooser sched.Chooser
}

func (g guardedChooser) Choose(t *sched.Thread, n int) int {
	defer g.catch()
	choice := g.chooser.Choose(t, n)
	if choice < 0 || choice >= n {
		panic(invalid("it chose %d of %d alternatives", choice, n))
	}
	return choice
}
