package reactor

import "github.com/btdbg/btdbg/internal/sys"

// Readiness is a set of directions in which a descriptor can be used without
// blocking. A descriptor that has failed or hung up is ready in both.
type Readiness uint8

const (
	// Readable is readiness for reading or accepting.
	Readable Readiness = 1 << iota
	// Writable is readiness for writing, or the end of connecting.
	Writable
)

// Watch is a descriptor that is registered with a reactor.
//
// It is edge-triggered: use the descriptor until it would block, then call
// [Watch.Want]. An edge that comes in between is remembered, so the handler may
// find that the descriptor would block after all.
type Watch struct {
	reactor *Reactor
	id, fd  int
	handler func(Readiness)
	wanted  Readiness
	edges   Readiness // seen and not yet reported
	listed  bool      // in reactor.noticed
}

// Watch registers a non-blocking descriptor. The error is an [Error]; it is
// EPERM for a regular file, which is always ready.
func (r *Reactor) Watch(fd int, handler func(Readiness)) (*Watch, error) {
	if !r.offline {
		if err := r.open(); err != nil {
			return nil, err
		}
		// A failure uses up no number, so a replay can skip the failed call.
		interest := epollEvent{sys.PollIn | sys.PollOut | epollPeerClosed | epollEdge, pack(r.sources.Last() + 1)}
		if err := r.control(epollAdd, fd, interest); err != nil {
			return nil, err
		}
	}
	w := &Watch{reactor: r, fd: fd, handler: handler}
	w.id = r.sources.Add(&source{watch: w})
	return w, nil
}

// Want asks for one call of the handler for each of the given directions, when
// the descriptor is ready in it.
func (w *Watch) Want(ready Readiness) {
	w.setWanted(w.wanted | ready)
	w.notice(0)
}

// Unwant withdraws a [Watch.Want].
func (w *Watch) Unwant(ready Readiness) { w.setWanted(w.wanted &^ ready) }

// Forget drops remembered edges. Calling it just before trying the descriptor
// saves a needless call of the handler.
func (w *Watch) Forget(ready Readiness) { w.edges &^= ready }

// Close ends the registration. Call it before closing the descriptor.
func (w *Watch) Close() {
	r := w.reactor
	if r.sources.Get(w.id) == nil {
		return
	}
	w.setWanted(0)
	r.sources.Delete(w.id)
	if !r.offline {
		// This fails only if the descriptor is closed, which removed it already.
		_ = r.control(epollDelete, w.fd, epollEvent{})
	}
}

func (w *Watch) setWanted(wanted Readiness) {
	if w.wanted != 0 {
		w.reactor.wanting--
	}
	if w.wanted = wanted; wanted != 0 {
		w.reactor.wanting++
	}
}

func (w *Watch) notice(edges Readiness) {
	w.edges |= edges
	if w.edges&w.wanted != 0 && !w.listed {
		w.listed = true
		w.reactor.noticed = append(w.reactor.noticed, w)
	}
}

func (w *Watch) deliver(ready Readiness) {
	if ready &= w.wanted; ready != 0 {
		w.Forget(ready)
		w.Unwant(ready)
		w.handler(ready)
	}
}

func (r *Reactor) collectNoticed() {
	for _, w := range r.noticed {
		w.listed = false
		if ready := w.edges & w.wanted; ready != 0 {
			r.events = append(r.events, Event{w.id, int64(ready)})
		}
	}
	clear(r.noticed)
	r.noticed = r.noticed[:0]
}
