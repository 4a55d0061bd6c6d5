package adopt

import (
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hook"
	"github.com/btdbg/btdbg/internal/sys"
	"github.com/btdbg/btdbg/internal/systable"
	"github.com/btdbg/btdbg/reactor"
)

// detour is the world of a replay that the debugger has taken off its log. Time
// and the console need no recording. Any other input is given only if the rest
// of the log has it, and nothing that it may depend on has changed.
type detour struct {
	p      *Process
	inputs []input // in recorded order
	first  int     // those before it are used

	written     *input // the write whose fingerprint comes next
	wroteOthers bool   // so what the world would now answer is unknown

	now, nowAt int64 // the clock, and the tick at which it was read
}

// input is a recorded event, with the events that belong to it.
type input struct {
	events      []event.Event
	writes      bool
	fingerprint int64
	used        bool
}

const (
	// maxLookahead bounds the memory that the rest of the log takes.
	maxLookahead = 256 << 20
	eventCost    = 128
	// tickTime is how many nanoseconds a tick takes.
	tickTime = 10
)

func newDetour(p *Process, rest event.Source) *detour {
	k := p.Kernel
	d := &detour{p: p, now: k.Monotonic(), nowAt: k.Ticks()}
	var call *input // the one that the next events may belong to
	var unneeded input
	e := *k.Head()
	for size, more := 0, true; more && size < maxLookahead; more = rest.Next(&e) {
		kept := e
		kept.Data = append([]byte(nil), e.Data...)
		topic := event.Topic(e.A)
		follows := call != nil && e.Tick == call.events[0].Tick
		switch {
		case follows && e.Kind == event.Input && topic == event.TopicOutput:
			call.fingerprint = e.B
		case follows && (e.Kind == event.Bytes || e.Kind == event.Input && topic == event.TopicMapping):
			call.events = append(call.events, kept)
		case e.Kind == event.Call && d.toConsole(&e):
			unneeded.events, call = []event.Event{kept}, &unneeded
			continue
		case e.Kind == event.Call:
			c := systable.Lookup(uintptr(e.A))
			d.inputs = append(d.inputs, input{events: []event.Event{kept}, writes: c != nil && c.Writes()})
			call = &d.inputs[len(d.inputs)-1]
		case e.Kind == event.Bytes || e.Kind == event.Input && !computed(topic) || e.Kind == event.Ready && d.stillMeans(&e):
			d.inputs, call = append(d.inputs, input{events: []event.Event{kept}}), nil
		default:
			continue
		}
		size += eventCost + len(e.Data)
	}
	return d
}

// computed reports whether the program has the value of such an input itself, or
// needs none.
func computed(topic event.Topic) bool {
	return topic == event.TopicOutput || topic == event.TopicWeak || topic == event.TopicFreeDescriptor || topic == event.TopicChildOutput
}

func (d *detour) toConsole(call *event.Event) bool {
	c := systable.Lookup(uintptr(call.A))
	fd, ok := firstNumber(call.Data)
	return c != nil && c.Writes() && ok && d.p.descriptor(fd).console != 0
}

// firstNumber reads the first argument of a digest.
func firstNumber(digest []byte) (n int, ok bool) {
	for i, digit := range digest {
		switch {
		case digit == 0:
			return n, true
		case digit >= 'a':
			digit -= 'a' - '9' - 1
		}
		n |= int(digit&15) << (4 * i)
	}
	return 0, false
}

// stillMeans reports whether a recorded arrival can be delivered in another
// timeline. Readiness can, since a thread that it wakes asks again. Of the
// completions, only those of calls that are blocked now are known.
func (d *detour) stillMeans(ready *event.Event) bool {
	switch {
	case ready.A == 0:
		return ready.B != hook.SignalCollection && ready.B != hook.SignalStranger
	case ready.B != 0:
		return true
	}
	return d.p.detached > 0 && d.p.Kernel.Reactor.Has(reactor.Event{Source: int(ready.A)})
}

func (d *detour) clock() (wall, monotonic int64) {
	k := d.p.Kernel
	wall, monotonic = k.LastReading()
	d.now, d.nowAt = max(d.now, monotonic)+(k.Ticks()-d.nowAt)*tickTime, k.Ticks()
	return wall - monotonic + d.now, d.now
}

// take uses up the input that fits wanted, or returns nil. That is the running
// thread's next one or, where the threads have changed roles, the next of all.
func (d *detour) take(wanted *event.Event) *input {
	for d.first < len(d.inputs) && d.inputs[d.first].used {
		d.first++
	}
	own, passed := d.nextOwn()
	switch {
	case own != nil && own.fits(wanted) && d.mayOvertake(own, passed):
	case len(passed) > 0 && passed[0].fits(wanted):
		own = passed[0]
	default:
		return nil
	}
	if d.wroteOthers && own.hasData() {
		return nil
	}
	own.used = true
	return own
}

// nextOwn returns the running thread's next input, if it has one, and those of
// other threads that came before.
func (d *detour) nextOwn() (own *input, passed []*input) {
	for i := d.first; i < len(d.inputs); i++ {
		switch in := &d.inputs[i]; {
		case in.used || in.events[0].Kind == event.Ready:
		case in.events[0].Thread == d.p.Kernel.Current().ID:
			return in, passed
		default:
			passed = append(passed, in)
		}
	}
	return nil, passed
}

// mayOvertake reports whether an input holds ahead of others. Threads that read one
// stream get its data in its order, so their results move up by one.
func (d *detour) mayOvertake(own *input, passed []*input) bool {
	call := &own.events[0]
	var stream []*input
	hasData, afterWrite := own.hasData(), false
	for _, in := range passed {
		e := &in.events[0]
		same := call.Kind == event.Call && e.Kind == event.Call && sameFirstNumber(e, call)
		switch {
		case same && e.A == systable.Close:
			stream = nil // the same number then means another file
		case in.writes:
			afterWrite = true
		case same && in.fits(call):
			stream, hasData = append(stream, in), hasData || in.hasData()
		}
	}
	if afterWrite && hasData {
		return false // the data may be an answer to that write
	}
	d.wroteOthers = d.wroteOthers || afterWrite && own.writes
	for i := len(stream) - 1; i >= 0 && hasData; i-- {
		stream[i].swapResult(own)
	}
	return true
}

func (in *input) hasData() bool { return len(in.events) > 1 }

func (in *input) swapResult(other *input) {
	in.events, other.events = other.events, in.events
	in.events[0].Thread, other.events[0].Thread = other.events[0].Thread, in.events[0].Thread
}

func sameFirstNumber(a, b *event.Event) bool {
	x, _ := firstNumber(a.Data)
	y, ok := firstNumber(b.Data)
	return ok && x == y
}

func (in *input) fits(wanted *event.Event) bool {
	e := &in.events[0]
	return e.Kind == wanted.Kind && e.A == wanted.A && (e.Kind != event.Call || string(e.Data) == string(wanted.Data))
}

// prepareCall stages the result of a system call, if the run is on a detour.
func (a *agent) prepareCall(c *systable.Call, r *systable.Request) {
	if a == nil || a.detour == nil {
		return
	}
	d := a.detour
	wanted := event.Event{Kind: event.Call, A: int64(r.Number), Data: c.AppendDigest(nil, r)}
	if c.Writes() {
		c.Written(r, everything, func(b []byte) { wanted.B += int64(len(b)) })
	}
	if d.written = nil; d.toConsole(&wanted) {
		a.p.Kernel.Stage(wanted)
		return
	}
	in := d.take(&wanted)
	if in == nil {
		a.p.Kernel.Diverge(wanted)
	}
	if in.writes && sys.Result(in.events[0].B) > 0 {
		if d.written = in; in.fingerprint&1 != 0 {
			in.events[0].B = wanted.B
		}
	}
	a.p.Kernel.Stage(in.events...)
}

func (d *detour) Prepare(wanted event.Event) {
	if wanted.Kind == event.Input && computed(event.Topic(wanted.A)) {
		if d.written != nil && d.written.fingerprint != wanted.B {
			d.wroteOthers = true
		}
		d.written = nil
		d.p.Kernel.Stage(wanted)
	} else if in := d.take(&wanted); in != nil {
		d.p.Kernel.Stage(in.events...)
	}
}

// Arrival gives one only once every input before it has been used.
func (d *detour) Arrival() (reactor.Event, bool) {
	for ; d.first < len(d.inputs); d.first++ {
		in := &d.inputs[d.first]
		if e := &in.events[0]; !in.used && e.Kind != event.Ready {
			break
		} else if !in.used {
			in.used = true
			return reactor.Event{Source: int(e.A), Value: e.B}, true
		}
	}
	return reactor.Event{}, false
}

func (d *detour) Awaited() bool {
	for t := range d.p.Kernel.Threads {
		if w := t.Wait(); w == event.WaitInput || w == event.WaitOutput || w == event.WaitCall {
			return true
		}
	}
	return d.p.runtime.SignalsWanted()
}
