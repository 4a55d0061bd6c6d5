package kernel

import "github.com/btdbg/btdbg/internal/event"

// log is the run's connection to its trace. A run may read one and write
// another, which then gets every event that was replayed.
type log struct {
	sink   event.Sink
	source event.Source
	head   event.Event // in a replay, the next event
	entry  event.Event // the event being written, here so that it is not allocated
	warned []string
}

// Replaying reports whether inputs come from the log. If so, the caller must
// leave the outside world alone.
func (k *Kernel) Replaying() bool { return k.source != nil }

// Log writes an event of the current thread at the current tick.
func (k *Kernel) Log(kind event.Kind, a, b int64, data []byte) {
	if k.sink != nil {
		e := &k.entry
		e.Kind, e.Tick, e.Thread, e.A, e.B, e.Data = kind, k.Ticks(), k.current.ID, a, b, data
		k.sink.Append(e)
	}
}

// Peek reports whether the next event of a replay is of this kind, and belongs
// to this thread and tick.
func (k *Kernel) Peek(kind event.Kind) bool {
	return k.head.Kind == kind && k.head.Tick == k.Ticks() && k.head.Thread == k.current.ID
}

// Head returns the next event of a replay, valid until that is consumed.
func (k *Kernel) Head() *event.Event { return &k.head }

// Expect consumes the next event of a replay and returns its B. If that event
// is not of this kind, thread and tick and with this A, the run has diverged
// and Expect does not return.
func (k *Kernel) Expect(kind event.Kind, a int64) (b int64) {
	if !k.Peek(kind) || k.head.A != a {
		k.Diverge(event.Event{Kind: kind, A: a})
	}
	b = k.head.B
	k.consume()
	return b
}

// consume passes the next event of a replay, which the run has matched.
func (k *Kernel) consume() {
	if k.sink != nil {
		k.sink.Append(&k.head)
	}
	k.advance()
}

// Check logs an event that the program computes, so that a replay can compare
// its own with it.
func (k *Kernel) Check(kind event.Kind, a, b int64, data []byte) {
	if !k.Replaying() || k.detour != nil && kind != event.Call {
		k.Log(kind, a, b, data)
		return
	}
	if !k.Peek(kind) || k.head.A != a || k.head.B != b || string(k.head.Data) != string(data) {
		k.Diverge(event.Event{Kind: kind, A: a, B: b, Data: data})
	}
	k.consume()
}

// Input logs a value from outside and returns it. A replay ignores the value
// and returns the logged one.
func (k *Kernel) Input(topic event.Topic, value int64) int64 {
	if k.Replaying() {
		k.prepare(event.Input, int64(topic), value)
		return k.Expect(event.Input, int64(topic))
	}
	k.Log(event.Input, int64(topic), value, nil)
	return value
}

// InputFlag is Input for a boolean.
func (k *Kernel) InputFlag(topic event.Topic, value bool) bool {
	var n int64
	if value {
		n = 1
	}
	return k.Input(topic, n) != 0
}

// InputBytes logs memory that was filled from outside. A replay fills it from
// the log.
func (k *Kernel) InputBytes(memory []byte) {
	for len(memory) > 0 {
		piece := memory[:min(len(memory), event.MaxData)]
		memory = memory[len(piece):]
		if !k.Replaying() {
			k.Log(event.Bytes, int64(len(piece)), 0, piece)
			continue
		}
		k.prepare(event.Bytes, int64(len(piece)), 0)
		if !k.Peek(event.Bytes) || len(k.head.Data) != len(piece) {
			k.Diverge(event.Event{Kind: event.Bytes, A: int64(len(piece))})
		}
		copy(piece, k.head.Data)
		k.Expect(event.Bytes, int64(len(piece)))
	}
}

// Warn logs, once, that something cannot be replayed exactly. It reports
// whether the warning is new.
func (k *Kernel) Warn(text string) bool {
	for _, old := range k.warned {
		if old == text {
			return false
		}
	}
	k.warned = append(k.warned, text)
	k.Log(event.Warning, 0, 0, []byte(text))
	return true
}

// fatalSlack is how many ticks a replay may run past a logged fatal error.
const fatalSlack = 1 << 20

// advance reads the next event. A log that just stops reads as one that was cut.
func (k *Kernel) advance() {
	for {
		tick := k.head.Tick
		if !k.source.Next(&k.head) {
			cut := event.Outcome{Ending: event.Cut, Status: event.StatusTrouble}
			k.head = event.Event{Kind: event.End, Tick: tick, Data: cut.Encode()}
		}
		if k.head.Kind == event.End {
			if o, _ := k.loggedOutcome(); o.Fatal() {
				k.head.Tick += fatalSlack
			}
		}
		if k.head.Kind != event.Warning {
			k.refuel()
			return
		}
		k.Log(event.Warning, 0, 0, k.head.Data)
	}
}
