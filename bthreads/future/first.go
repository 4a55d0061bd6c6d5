package future

import (
	"context"
	"errors"
	"slices"
)

// First runs the alternatives speculatively, and returns the value of the first
// to succeed. The others are then terminated, and so is every thread that any of
// them left behind with the context that it inherited. If all fail, First returns
// their errors joined.
func First[T any](self Thread, alternatives ...func(self Thread) (T, error)) (T, error) {
	var none T
	if len(alternatives) == 0 {
		return none, errNoAlternatives
	}
	ctx, cancel := context.WithCancelCause(self.Context())
	w := &waiter{stack: self.own(), won: func() { cancel(ErrTerminated) }}
	defer func() {
		cancel(ErrTerminated)
		for _, t := range w.targets {
			t.Terminate(nil)
		}
	}()
	futures := make([]Future[T], len(alternatives))
	for i, alternative := range alternatives {
		futures[i] = Delay(self, alternative, WithContext(ctx))
		w.targets = append(w.targets, futures[i].Thread)
	}
	if err := w.stack.race(w); err != nil {
		return none, err
	}
	if i := slices.Index(w.targets, w.winner); i >= 0 {
		return *futures[i].value, nil
	}
	failures := make([]error, len(futures))
	for i, f := range futures {
		failures[i] = f.err()
	}
	return none, errors.Join(failures...)
}

// race runs the targets of w, which are delayed, and waits for w. None is stolen,
// as one that never ended would then hide the winner.
func (s *stack) race(w *waiter) error {
	s.machine.mu.Lock()
	s.machine.enlist(w)
	s.machine.mu.Unlock()
	order := slices.All(w.targets)
	if s.processor.forksLocally {
		order = slices.Backward(w.targets) // the local queue runs the newest first
	}
	for _, t := range order {
		s.launch(t)
	}
	return s.wait(w)
}
