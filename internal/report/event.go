package report

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/sys"
	"github.com/btdbg/btdbg/internal/systable"

	"golang.org/x/sys/unix"
)

// Divergence says where a replay left its recording, and how.
func Divergence(expected, got *event.Event) string {
	did := "ran on without that"
	if got.Kind != 0 {
		did = action(got)
	}
	return fmt.Sprintf("the replay diverged from its recording at tick %d\n\n"+
		"  expected  tick %d, thread %d: %s\n"+
		"  got       tick %d, thread %d: %s",
		min(expected.Tick, got.Tick), expected.Tick, expected.Thread, action(expected), got.Tick, got.Thread, did)
}

// Step describes a logged event, with its result.
func Step(e *event.Event) string {
	if e.Kind != event.Call {
		return action(e)
	}
	if errno := sys.Result(e.B).Errno(); errno != 0 {
		return fmt.Sprintf("%s = %s", action(e), unix.ErrnoName(unix.Errno(errno)))
	}
	return fmt.Sprintf("%s = %d", action(e), e.B)
}

func action(e *event.Event) string {
	switch e.Kind {
	case event.Switch:
		if e.A == 0 {
			return Departure(event.Departure(e.B)) + ", and the trace's next step does not fit"
		}
		return fmt.Sprintf("%s; thread %d runs", Departure(event.Departure(e.B)), e.A)
	case event.Ready:
		return fmt.Sprintf("the reactor delivers %d to source %d", e.B, e.A)
	case event.Timers:
		return fmt.Sprintf("timers fire, %v on", time.Duration(e.A))
	case event.Mark:
		return "runs"
	case event.Spawn:
		return "starts " + ThreadName(int(e.A), string(e.Data))
	case event.Clock:
		return "reads the clock"
	case event.Choice:
		return fmt.Sprintf("chooses among %d", e.A)
	case event.Call:
		return "calls " + call(uintptr(e.A), e.Data)
	case event.Detach:
		return "blocks in " + systable.Name(uintptr(e.A))
	case event.Bytes:
		return "is given " + Count(e.A, "byte")
	case event.Input:
		return "asks for " + lookup(topics, event.Topic(e.A), "an input")
	case event.Warning:
		return "warning: " + Plain(string(e.Data))
	case event.End:
		o, _ := event.DecodeOutcome(e.Data)
		return Ending(&o)
	}
	return fmt.Sprintf("event of kind %d", e.Kind)
}

func call(number uintptr, digest []byte) string {
	c := systable.Lookup(number)
	if c == nil {
		return systable.Name(number)
	}
	return c.Name + "(" + strings.Join(c.Arguments(digest, strconv.Quote), ", ") + ")"
}

// Departure says why a thread stopped running.
func Departure(d event.Departure) string {
	switch d {
	case event.Preempted:
		return "is preempted"
	case event.Yields:
		return "yields"
	case event.Exits:
		return "ends"
	case event.Forced:
		return "is made to switch"
	}
	return Waiting(event.Wait(d-event.Blocks), "")
}

// Ending says in a few words how a run ended.
func Ending(o *event.Outcome) string {
	switch o.Ending {
	case event.Exited:
		if o.Crashed {
			return fmt.Sprintf("crashed with status %d", o.Status)
		}
		return fmt.Sprintf("exited with status %d", o.Status)
	case event.Signalled:
		return "was ended by " + SignalName(o.Signal)
	case event.Cut:
		return strings.TrimSuffix("was cut short: "+Plain(o.Reason), ": ")
	case event.Failed:
		return "could not go on: " + Plain(o.Reason)
	}
	return "ended in a " + Kind(o.Ending)
}

// Kind returns the name that JSON output has for an ending.
func Kind(e event.Ending) string {
	return lookup(map[event.Ending]string{
		event.Exited: "exit", event.Deadlock: "deadlock", event.Leak: "leak", event.Livelock: "livelock",
		event.Signalled: "signal", event.Diverged: "divergence",
	}, e, "cut")
}

// SignalName returns a name such as SIGINT.
func SignalName(signal int) string {
	if name := unix.SignalName(unix.Signal(signal)); name != "" {
		return name
	}
	return fmt.Sprint("signal ", signal)
}

var topics = map[event.Topic]string{
	event.TopicSeed:       "the seed",
	event.TopicVirtual:    "the kind of time",
	event.TopicProcessor:  "the processor's features",
	event.TopicWatch:      "a descriptor to be watched",
	event.TopicStatistics: "runtime statistics",
	event.TopicWeak:       "a weak pointer's value",
	event.TopicProcess:    "a child process",
	event.TopicOutput:     "output to be checked",
	event.TopicMapping:    "the contents of a mapped file",
	event.TopicArrival:    "its arrival from another node",
	event.TopicDeparture:  "its departure for another node",
	event.TopicImage:      "its own image",
}

func lookup[K comparable](names map[K]string, key K, otherwise string) string {
	if name, ok := names[key]; ok {
		return name
	}
	return otherwise
}

// ThreadName returns a number and a name, if there is one, as in "thread 2 (left)".
func ThreadName(id int, name string) string {
	if name == "" {
		return fmt.Sprint("thread ", id)
	}
	return fmt.Sprintf("thread %d (%s)", id, Plain(name))
}
