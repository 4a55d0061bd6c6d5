package nano

import (
	"runtime/debug"

	"github.com/btdbg/btdbg/internal/vp"
)

// worker is the state of a virtual processor. Only the goroutine that holds the
// processor uses it.
type worker struct {
	_ [64]byte

	machine   *Machine
	core      *vp.Machine[task]
	processor *vp.Processor[task]
	local     *vp.Local[task]
	// current is the task on top of the goroutine's stack.
	current *work
	// loops is a pool of work descriptors.
	loops []*loop

	// sleeping is set while the processor is idle with a waiting task on its
	// stack. That goroutine gets the processor back through wake.
	sleeping bool
	wake     chan struct{}

	_ [64]byte
}

func newWorker(m *Machine, p *vp.Processor[task]) *worker {
	return &worker{machine: m, core: m.core, processor: p, local: p.Local(), wake: make(chan struct{}, 1)}
}

// start gives the processor, which was idle, to a goroutine.
func (w *worker) start() {
	if w.sleeping {
		w.wake <- struct{}{}
	} else {
		go w.serve()
	}
}

// serve runs tasks until the processor parks.
func (w *worker) serve() {
	parked := false
	defer func() {
		if !parked {
			go w.serve() // a task called runtime.Goexit
		}
	}()
	surplus := w.processor.Surplus
	for !parked && !w.processor.Retire() {
		if t := w.find(surplus); t != nil {
			w.execute(t)
		} else {
			parked = w.processor.Park(true, nil)
		}
	}
	parked = true
}

// find claims a task, or returns nil if there is none or stop returns true.
func (w *worker) find(stop func() bool) *work {
	if t := w.local.Pop(); t != nil {
		w.processor.Busy()
		return t
	}
	return w.processor.Search(stop)
}

// await runs tasks until the children of waiter, the current task, are done.
func (w *worker) await(waiter *work) {
	for t := &waiter.Data; !t.childrenDone(); {
		next := w.local.Pop()
		if next == nil {
			next = w.idle(t)
		}
		if next != nil {
			w.execute(next)
		}
	}
}

// idle is the wait of a task whose children run elsewhere. It returns work to
// help with, or nil when the children are done. If there is neither for a while
// it sleeps, so that Linux can give the CPU to a worker that it had preempted.
func (w *worker) idle(t *task) *work {
	p := w.processor
	defer p.Busy()
	for {
		next := p.Search(func() bool { return t.childrenDone() || p.Surplus() })
		if next != nil || t.childrenDone() {
			return next
		}
		mark := asleep + int64(p.ID)<<joinBits
		if t.join.Add(t.spawned+mark) != mark {
			w.sleeping = true
			if p.Park(true, nil) {
				<-w.wake
			}
			w.sleeping = false
		}
		t.spawned = 0
		t.join.Add(-mark)
	}
}

// execute runs a task that has been claimed.
func (w *worker) execute(t *work) {
	below, returned := w.current, false
	w.current = t
	defer func() {
		if !returned {
			t.Data.run.interrupted(recover())
		}
		w.current = below
		w.leave(t)
	}()
	switch data := &t.Data; {
	case data.run.failed():
	case data.body != nil:
		data.body((*Thread)(w))
	default:
		w.share(data.loop, data.seats)
	}
	returned = true
}

// interrupted records why a body did not return, given what recover said.
func (r *run) interrupted(reason any) {
	switch reason.(type) {
	case abandon:
	case nil:
		r.fail(errExited)
	default:
		r.fail(&PanicError{Value: reason, Stack: debug.Stack()})
	}
}

// leave ends a task whose body has returned. If children are still to come, the
// last of them completes it, and no stack is kept meanwhile.
func (w *worker) leave(t *work) {
	if data := &t.Data; data.childrenDone() || data.join.Add(data.spawned+returned) == returned {
		w.complete(t)
	}
}

// complete marks t done, and then each ancestor that waited only for it.
func (w *worker) complete(t *work) {
	for {
		if serial := vp.Serial(t.Word.Load()); t.Word.Swap(serial+vp.SerialUnit)&watched != 0 {
			w.release(&t.Data)
		}
		parent, run := t.Data.parent, t.Data.run
		w.recycle(t)
		switch parent {
		case nil:
			close(run.done)
			return
		case w.current:
			parent.Data.spawned--
			return
		}
		join := parent.Data.join.Add(-1)
		if join == returned {
			t = parent
			continue
		}
		// The parent may be gone by now, so all that is needed is in join.
		if join >= asleep && join&(returned-1) == 0 {
			w.core.Processors[(join-asleep)>>joinBits].Wake()
		}
		return
	}
}

// release offers the successors that waited only for t. The first stays on this
// processor, whose cache has t's results. The others go to the central queue.
func (w *worker) release(t *task) {
	t.mu.Lock()
	successors := t.successors
	t.successors = successors[:0]
	t.mu.Unlock()
	kept := false
	for _, next := range successors {
		switch {
		case next.Data.blockers.Add(-1) > 0:
		case kept:
			w.core.Central.Push(next, vp.Serial(next.Word.Add(vp.Offered)))
			w.core.Alert()
		default:
			kept = true
			w.offer(next)
		}
	}
	clear(successors)
}

func (w *worker) recycle(t *work) {
	data := &t.Data
	if data.spawned = 0; data.join.Load() != 0 {
		data.join.Store(0)
	}
	data.run, data.parent, data.body, data.loop = nil, nil, nil, nil
	w.local.Put(t)
}
