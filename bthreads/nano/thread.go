package nano

import (
	"sync"
	"sync/atomic"

	"github.com/btdbg/btdbg/internal/vp"
)

type work = vp.Work[task]

// watched is set in the word of a task that has successors.
const watched = vp.FirstFlag

// task is a nanothread's descriptor. Its serial number goes up when it is done.
// With its word it fills two cache lines, so that no two share one.
type task struct {
	run    *run
	parent *work
	// body is nil for a share of a loop, which may be split among seats workers.
	body  func(*Thread)
	loop  *loop
	seats int

	// The number of children that are not done is spawned + the low bits of
	// join. Only the worker that runs the task uses spawned, so a child that
	// runs within its parent's Wait costs no atomic write here.
	spawned int64
	join    atomic.Int64

	// blockers counts the predecessors that are not done.
	blockers atomic.Int64
	// mu guards successors and the setting of watched.
	mu         sync.Mutex
	successors []*work

	_ [16]byte
}

// A parent that needs to hear of its last child moves spawned into join, and
// adds one of these marks.
const (
	joinBits = 40
	// returned marks a parent whose body has returned.
	returned = 1 << joinBits
	// asleep + id<<joinBits marks a parent that sleeps on processor id.
	asleep = 2 << joinBits
)

func (t *task) childrenDone() bool { return t.spawned+t.join.Load() == 0 }

// Thread is a running nanothread's hold on its machine. It is valid only in the
// function that was given it, and only on that function's goroutine.
type Thread worker

// Task names a nanothread, so that others can run after it. The zero Task is
// always done.
type Task struct {
	work   *work
	serial uint64
}

// Done reports whether the nanothread and all its descendants have ended.
func (t Task) Done() bool { return t.work == nil || vp.Serial(t.work.Word.Load()) != t.serial }

// Go makes a child that runs body once all the tasks in after are done. Those
// must be children of the same nanothread, or done already; anything else fails
// the run.
//
// Budget: with Wait, three atomic writes and no allocation.
func (th *Thread) Go(body func(self *Thread), after ...Task) Task {
	mustHaveBody(body == nil)
	w := (*worker)(th)
	child := w.newChild()
	child.Data.body = body
	made := Task{child, child.Word.Load()}
	if len(after) == 0 || w.link(child, after) {
		w.offer(child)
	}
	return made
}

// Wait returns when all the nanothread's children are done, and runs other work
// meanwhile. If the run has failed, it ends the nanothread instead, running its
// deferred calls.
func (th *Thread) Wait() {
	w := (*worker)(th)
	t := &w.current.Data
	w.await(w.current)
	if t.run.failed() {
		panic(abandon{})
	}
}

// Fail fails the run with err and ends the nanothread, running its deferred
// calls.
func (th *Thread) Fail(err error) {
	if err == nil {
		err = errNilFailure
	}
	th.current.Data.run.fail(err)
	panic(abandon{})
}

// Processor returns the index of the virtual processor that runs the nanothread.
// A nanothread never moves.
func (th *Thread) Processor() int { return th.processor.ID }

// newChild returns a descriptor for a child of the current task.
func (w *worker) newChild() *work {
	parent, child := w.current, w.local.Get()
	parent.Data.spawned++
	child.Data.run, child.Data.parent = parent.Data.run, parent
	return child
}

// offer makes a task runnable.
func (w *worker) offer(t *work) {
	w.local.Push(t, vp.Serial(t.Word.Add(vp.Offered)))
	w.core.Signal()
}

// link makes child a successor of the tasks in after, and reports whether all
// are done already.
func (w *worker) link(child *work, after []Task) bool {
	blockers := &child.Data.blockers
	blockers.Store(int64(len(after)) + 1)
	done := int64(1)
	for _, before := range after {
		if before.Done() || !before.addSuccessor(child) {
			done++
		}
	}
	return blockers.Add(-done) == 0
}

// addSuccessor reports whether child has to wait for t.
func (t Task) addSuccessor(child *work) bool {
	before := &t.work.Data
	before.mu.Lock()
	defer before.mu.Unlock()
	for {
		word := t.work.Word.Load()
		if vp.Serial(word) != t.serial {
			return false
		}
		if t.work.Word.CompareAndSwap(word, word|watched) {
			break
		}
	}
	// A watched task is not recycled while its lock is held.
	if before.parent != child.Data.parent {
		child.Data.run.fail(misplacedPredecessor(t.work, child))
		return false
	}
	before.successors = append(before.successors, child)
	return true
}

// misplacedPredecessor explains why child cannot wait for before. A waiting
// nanothread runs others on top of its stack, and only edges between siblings
// are sure never to lead to one that lies beneath.
func misplacedPredecessor(before, child *work) error {
	for t := child.Data.parent; t != nil; t = t.Data.parent {
		if t == before {
			return errAncestor
		}
	}
	return errNotSibling
}
