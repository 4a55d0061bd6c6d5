package bthreads

import "github.com/btdbg/btdbg/bthreads/sched"

// Cancel asks the thread to end as by [Kernel.Exit], so that its joiners get
// [ErrCanceled]. By default it does so at its next cancellation point, or at
// once if it waits in one. A wait that has already succeeded returns first, so
// no wake-up is lost.
func (t *Thread) Cancel() error {
	return t.change("cancel", func() {
		t.flags |= cancelRequested
		t.poke()
	})
}

// SetCancelEnabled says whether the calling thread acts on cancellation, and
// returns the old setting. A request waits while it is disabled.
func (k *Kernel) SetCancelEnabled(enabled bool) (old bool) {
	return !k.setCancelFlag(cancelDisabled, !enabled)
}

// SetCancelAsynchronous says whether the calling thread acts on cancellation at
// any scheduling point and in any wait, and returns the old setting.
func (k *Kernel) SetCancelAsynchronous(asynchronous bool) (old bool) {
	return k.setCancelFlag(cancelAsynchronous, asynchronous)
}

func (k *Kernel) setCancelFlag(flag threadFlags, on bool) (old bool) {
	t := k.enter(sched.OpOther)
	old = t.flags&flag != 0
	if t.flags &^= flag; on {
		t.flags |= flag
	}
	if t.flags&cancelRequested != 0 {
		t.poke()
		t.attend()
	}
	return old
}

// TestCancel is a cancellation point and nothing else.
func (k *Kernel) TestCancel() { k.enter(sched.OpOther).testCancel() }

func (t *Thread) testCancel() {
	if t.flags&cancelRequested != 0 {
		t.actOnCancel()
	}
}

func (t *Thread) actOnCancel() {
	if t.mustCancel(true) {
		t.exitCanceled()
	}
}

// mustCancel reports whether t is to act on a cancellation now.
func (t *Thread) mustCancel(atCancellationPoint bool) bool {
	return t.flags&(cancelRequested|cancelDisabled|exiting) == cancelRequested &&
		(atCancellationPoint || t.flags&cancelAsynchronous != 0) &&
		t.core.Critical == 0 && (t.rare == nil || t.rare.shielded == 0)
}

func (t *Thread) exitCanceled() {
	t.rarities().err = ErrCanceled
	t.exit()
}

// poke has t call attend at its next point, or now if it is in a wait.
func (t *Thread) poke() {
	t.flags |= poked
	t.k.push(t, t.k.attendRunning)
	if t.waiting != nil {
		t.k.wake(t)
	}
}

// attend runs, on t's own stack, the signal handlers and pushed calls that are
// due, and acts on an asynchronous cancellation. It returns the signals whose
// handlers ran.
func (t *Thread) attend() (handled SignalSet) {
	if t.core.Critical > 0 || t.flags&ended != 0 {
		return 0
	}
	for t.flags&poked != 0 {
		t.flags &^= poked
		handled |= t.deliverSignals()
		t.runPushed()
	}
	if t.mustCancel(false) {
		t.exitCanceled()
	}
	return handled
}

func (t *Thread) runPushed() {
	if t.rare == nil || t.flags&inPushedCall != 0 {
		return
	}
	t.flags |= inPushedCall
	defer func() { t.flags &^= inPushedCall }()
	for r := t.rare; len(r.pushed) > 0; {
		f := r.pushed[0]
		r.pushed = r.pushed[1:]
		f()
	}
}
