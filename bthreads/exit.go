package bthreads

import (
	"runtime"
	"runtime/debug"
	"slices"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/goroutine"
)

// live is the whole life of a thread, on its own goroutine.
func (t *Thread) live() {
	defer t.die()
	t.goroutine = goroutine.Current()
	if t.flags&poked != 0 {
		t.attend()
	}
	t.body.run()
	t.flags |= returned
}

// die runs what is left of the user's code for t, and then retires it. It is
// deferred again around that code, which may itself panic or exit.
func (t *Thread) die() {
	if t.flags&returned != 0 && t.rare == nil && !t.k.over {
		t.retire()
		return
	}
	t.windUp(recover())
}

func (t *Thread) windUp(panicked any) {
	if t.k.over {
		t.flags |= ended
		t.goroutine = &goroutine.None
		return
	}
	if t.flags |= exiting; panicked == nil && !t.hasLastWords() {
		t.retire()
		return
	}
	defer t.die()
	if panicked != nil {
		t.notePanic(panicked)
	}
	if t.flags&returned == 0 {
		t.runCleanups()
	}
	t.rare.cleanups = nil
	t.destroyValues()
}

func (t *Thread) hasLastWords() bool {
	return t.rare != nil && len(t.rare.cleanups)+len(t.rare.values) > 0
}

func (t *Thread) notePanic(value any) {
	if t.hasUnclaimedPanic() {
		return // the first is the cause
	}
	p := &PanicError{Thread: t.String(), Value: value}
	t.critically(func() { p.Stack = string(debug.Stack()) })
	t.rarities().err = p
	t.k.unclaimed = append(t.k.unclaimed, p)
	t.handleFault(p)
}

func (t *Thread) claimPanic() {
	t.k.unclaimed = slices.DeleteFunc(t.k.unclaimed, func(p *PanicError) bool { return p == t.rare.err })
}

func (t *Thread) hasUnclaimedPanic() bool {
	return t.rare != nil && slices.ContainsFunc(t.k.unclaimed, func(p *PanicError) bool { return p == t.rare.err })
}

// retire makes the end of t known. It passes no point.
func (t *Thread) retire() {
	k := t.k
	t.flags |= ended
	t.goroutine, t.body = &goroutine.None, nil
	if t.flags&service == 0 {
		k.live--
	}
	if t.flags&daemon == 0 {
		k.essential--
	}
	if t.held != nil {
		k.endedHolders = appendPruning(k.endedHolders, t, func(t *Thread) bool { return t.held == nil })
	}
	fatal := t.flags&(detached|first) != 0 && t.joiners.first == nil && t.hasUnclaimedPanic()
	t.joiners.grantAll()
	if k.signals.pending != 0 {
		k.routeSignals()
	}
	if k.tools.Monitor != nil {
		k.tools.Monitor.Ending(t.core)
	}
	if k.onRetire != nil {
		k.onRetire(t.core)
	}
	if fatal || k.essential == 0 {
		k.end(k.exited())
	}
}

// Exit ends the calling thread: its clean-up handlers run, then its deferred
// functions, then the destructors of its thread-specific data. Its joiners get
// the zero result. If main exits, the other threads go on.
func (k *Kernel) Exit() { k.enter(sched.OpOther).exit() }

// ExitWith is [Kernel.Exit] with a result. It panics unless the calling
// thread's function returns a T.
func ExitWith[T any](k *Kernel, result T) {
	t := k.Self()
	h, ok := t.body.(*Handle[T])
	if !ok {
		panic(invalid("%v cannot exit with a %T, which its function does not return", t, result))
	}
	h.result = result
	k.Exit()
}

func (t *Thread) exit() {
	t.flags |= exiting
	t.runCleanups()
	runtime.Goexit()
}

// PushCleanup adds a clean-up handler to the calling thread. The handlers run,
// newest first, if it exits, is cancelled or panics, but not if it returns.
func (k *Kernel) PushCleanup(f func()) {
	r := k.self(k).rarities()
	if f == nil {
		panic(invalid("PushCleanup needs a function"))
	}
	r.cleanups = append(r.cleanups, f)
}

// PopCleanup removes the newest clean-up handler, and calls it if run is set.
// It panics if there is none, unless the thread is ending and has run them.
func (k *Kernel) PopCleanup(run bool) {
	t := k.self(k)
	switch f := t.popCleanup(); {
	case f == nil && t.flags&exiting == 0:
		panic(invalid("%v has no clean-up handler to pop", t))
	case f != nil && run:
		f()
	}
}

func (t *Thread) popCleanup() (f func()) {
	if r := t.rare; r != nil && len(r.cleanups) > 0 {
		last := len(r.cleanups) - 1
		f = r.cleanups[last]
		r.cleanups = slices.Delete(r.cleanups, last, last+1)
	}
	return f
}

func (t *Thread) runCleanups() {
	for f := t.popCleanup(); f != nil; f = t.popCleanup() {
		f()
	}
}
