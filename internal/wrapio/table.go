package wrapio

import (
	"maps"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hosted"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/systable"
	"github.com/btdbg/btdbg/reactor"
)

// Table holds the descriptors that one run owns or waits on.
type Table struct {
	core        *kernel.Kernel
	logs        bool
	descriptors map[int]*Descriptor
	request     systable.Request
	digest      []byte
}

// Descriptor is one entry of a [Table].
type Descriptor struct {
	// Nonblocking says that the user asked for EAGAIN in place of waits. To
	// Linux, every owned descriptor is non-blocking.
	Nonblocking bool
	// Unconnected is for a FIFO that no writer may have opened yet.
	Unconnected bool

	fd            int
	owned, closed bool
	peer          *Descriptor // the other end of a pipe that the run made
	watch         *reactor.Watch
	subscriptions []*Subscription
}

// Closed reports whether d has been closed. Its number may be another's by now.
func (d *Descriptor) Closed() bool { return d.closed }

// Subscription is a request to hear once that a descriptor may be ready.
type Subscription struct {
	descriptor *Descriptor // nil once it has been told or cancelled
	direction  reactor.Readiness
	notify     func(closed bool)
}

// New returns an empty table. logs says whether the run records or replays.
func New(core *kernel.Kernel, logs bool) *Table {
	return &Table{core: core, logs: logs, descriptors: map[int]*Descriptor{}}
}

// Own notes a non-blocking descriptor that the run has just made.
func (t *Table) Own(fd int) *Descriptor {
	t.Forget(fd) // it was closed behind the table's back
	d := &Descriptor{fd: fd, owned: true}
	t.descriptors[fd] = d
	return d
}

// OwnPair is Own for two descriptors that are connected to each other.
func (t *Table) OwnPair(a, b int) (*Descriptor, *Descriptor) {
	first, second := t.Own(a), t.Own(b)
	first.peer, second.peer = second, first
	return first, second
}

// Owned returns the entry of a descriptor that the run made, or nil.
func (t *Table) Owned(fd int) *Descriptor {
	if d := t.descriptors[fd]; d != nil && d.owned {
		return d
	}
	return nil
}

// Subscribe has notify called once, when fd has become ready in a direction or
// is closed. An owned descriptor that is ready already counts only if level is
// set, so otherwise first use it until it would block.
func (t *Table) Subscribe(fd int, direction reactor.Readiness, level bool, notify func(closed bool)) (*Subscription, unix.Errno) {
	defer hosted.Leave(hosted.Enter())
	d := t.descriptors[fd]
	if d == nil {
		d = &Descriptor{fd: fd}
	}
	// Registering reports what is ready now as an edge.
	if d.watch == nil || level {
		if errno := t.register(d); errno != 0 {
			return nil, errno
		}
	}
	t.descriptors[fd] = d
	s := &Subscription{d, direction, notify}
	d.subscriptions = append(d.subscriptions, s)
	t.adjust(d)
	return s, 0
}

func (t *Table) register(d *Descriptor) unix.Errno {
	k := t.core
	if d.watch != nil {
		d.watch.Close()
		d.watch = nil
	}
	if k.Replaying() {
		if errno := k.Input(event.TopicWatch, 0); errno != 0 {
			return unix.Errno(errno)
		}
	}
	watch, err := k.Reactor.Watch(d.fd, func(ready reactor.Readiness) { t.tell(d, ready) })
	failure, _ := err.(reactor.Error)
	if d.watch = watch; !k.Replaying() {
		k.Input(event.TopicWatch, int64(failure))
	}
	return unix.Errno(failure)
}

// tell ends the subscriptions in the given directions.
func (t *Table) tell(d *Descriptor, ready reactor.Readiness) {
	kept := d.subscriptions[:0]
	for _, s := range d.subscriptions {
		if s.direction&ready == 0 {
			kept = append(kept, s)
			continue
		}
		s.descriptor = nil
		s.notify(d.closed)
	}
	clear(d.subscriptions[len(kept):])
	d.subscriptions = kept
	t.adjust(d)
}

// adjust makes the reactor's interest that of the subscriptions. A descriptor
// that is not owned may be closed at any time, so it is watched no longer than
// it must be.
func (t *Table) adjust(d *Descriptor) {
	var wanted reactor.Readiness
	for _, s := range d.subscriptions {
		wanted |= s.direction
	}
	gone := d.closed || wanted == 0 && !d.owned
	if gone {
		delete(t.descriptors, d.fd)
	}
	switch {
	case d.watch == nil:
	case gone:
		d.watch.Close()
	default:
		d.watch.Unwant(^wanted)
		d.watch.Want(wanted)
	}
}

// Cancel withdraws s, unless it has been told or is nil.
func (t *Table) Cancel(s *Subscription) {
	if s == nil || s.descriptor == nil {
		return
	}
	defer hosted.Leave(hosted.Enter())
	d := s.descriptor
	s.descriptor = nil
	d.subscriptions = slices.DeleteFunc(d.subscriptions, func(other *Subscription) bool { return other == s })
	t.adjust(d)
}

// Forget drops a descriptor that is about to be closed, and tells its
// subscribers so.
func (t *Table) Forget(fd int) {
	if d := t.descriptors[fd]; d != nil {
		defer hosted.Leave(hosted.Enter())
		d.closed = true
		t.tell(d, reactor.Readable|reactor.Writable)
	}
}

// AwaitsOutside reports whether the outside world could end a subscription. In
// virtual time, a pipe of which the run holds both ends is taken to be its own.
// In real time a goroutine that is no thread may be using the other end.
func (t *Table) AwaitsOutside() bool {
	for _, d := range t.descriptors {
		if len(d.subscriptions) > 0 && (!t.core.Virtual() || d.peer == nil || d.peer.closed) {
			return true
		}
	}
	return false
}

// Close closes the descriptors that the run still owns, once it is over.
func (t *Table) Close() {
	for _, fd := range slices.Sorted(maps.Keys(t.descriptors)) {
		d := t.descriptors[fd]
		d.subscriptions = nil
		if t.Forget(fd); d.owned && (hosted.Active() || !t.core.Replaying()) {
			unix.Close(fd)
		}
	}
}
