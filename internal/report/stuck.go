package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/btdbg/btdbg/internal/event"
)

// Namer names the variable at an address, or returns "".
type Namer func(address uint64) string

// HasStuck reports whether [Stuck] has anything to say of an outcome.
func HasStuck(o *event.Outcome) bool {
	return len(o.Threads) > 0 || o.Ending == event.Deadlock || o.Ending == event.Leak || o.Ending == event.Livelock
}

// Stuck returns the report for an outcome that has stuck threads: who holds
// what, who waits for what, and where. symbol may be nil.
func Stuck(o *event.Outcome, tick int64, symbol Namer) string {
	threads, cycle := order(o.Threads)
	var b strings.Builder
	fmt.Fprintf(&b, "%s (tick %d)\n\n", headline(o, cycle), tick)
	names := names{symbol: symbol, given: map[uint64]string{}, counts: map[string]int{}}
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	var alike int
	for i := range threads {
		t := &threads[i]
		if i+1 < len(threads) && sameSituation(t, &threads[i+1]) {
			alike++
			continue
		}
		label := ThreadName(t.ID, t.Name)
		if alike > 0 {
			label = threadList(threads[i-alike : i+1])
		}
		alike = 0
		for _, row := range names.rows(t) {
			fmt.Fprintf(table, "  %s\t%s\n", label, row)
			label = ""
		}
	}
	table.Flush()
	if o.Omitted > 0 {
		fmt.Fprintf(&b, "  and %d more\n", o.Omitted)
	}
	return strings.TrimRight(b.String(), "\n") + "\n"
}

func headline(o *event.Outcome, cycle int) string {
	live := o.Omitted
	for _, t := range o.Threads {
		if !t.Ended {
			live++
		}
	}
	kind, tense := "deadlock", ""
	if o.Ending != event.Deadlock {
		tense = ", as the run ended"
	}
	switch {
	case o.Ending == event.Leak:
		return "leak: " + Count(live, "thread") + " left blocked"
	case o.Ending == event.Livelock:
		return "livelock: the run used up its ticks without ending"
	case cycle == 1:
		return kind + ": a thread waits for a lock that it holds" + tense
	case cycle > 1:
		return fmt.Sprintf("%s: %d threads wait for each other%s", kind, cycle, tense)
	case live == 0:
		return kind + ": main called runtime.Goexit, and no thread is left"
	case live == 1:
		return kind + ": the only thread waits, and nothing can wake it"
	}
	return fmt.Sprintf("%s: all %d threads wait, and nothing can wake them", kind, live)
}

// order puts the threads that are on a cycle first, and counts them.
func order(threads []event.Thread) (ordered []event.Thread, cycle int) {
	rank := map[int]int{}
	for i, t := range threads {
		switch {
		case OnCycle(threads, i):
			cycle++
		case len(t.Holds) > 0:
			rank[t.ID] = 1
		default:
			rank[t.ID] = 2
		}
	}
	return slices.SortedFunc(slices.Values(threads), func(a, b event.Thread) int {
		return cmp.Or(rank[a.ID]-rank[b.ID], a.ID-b.ID)
	}), cycle
}

// OnCycle reports whether threads[start] waits, through others or not, for itself.
func OnCycle(threads []event.Thread, start int) bool {
	seen := map[int]bool{}
	for queue := []int{start}; len(queue) > 0; queue = queue[1:] {
		for i := range threads {
			if !seen[i] && WaitsFor(&threads[queue[0]], &threads[i]) {
				seen[i] = true
				queue = append(queue, i)
			}
		}
	}
	return seen[start]
}

// WaitsFor reports whether a lock keeps waiter from going on until other does.
func WaitsFor(waiter, other *event.Thread) bool {
	if len(waiter.Objects) == 0 || !isLock(waiter.Wait) {
		return false
	}
	lock := waiter.Objects[0].Address
	// A new reader queues behind a writer that waits.
	if waiter.Wait == event.WaitReadLock && other.Wait == event.WaitWriteLock &&
		len(other.Objects) > 0 && other.Objects[0].Address == lock {
		return true
	}
	return slices.ContainsFunc(other.Holds, func(h event.Hold) bool {
		return h.Address == lock && (!h.Shared || waiter.Wait != event.WaitReadLock)
	})
}

func isLock(w event.Wait) bool {
	return w == event.WaitMutex || w == event.WaitReadLock || w == event.WaitWriteLock
}

func sameSituation(a, b *event.Thread) bool {
	return len(a.Holds)+len(b.Holds) == 0 && a.Name == b.Name && a.Wait == b.Wait &&
		slices.Equal(a.Objects, b.Objects) && slices.Equal(a.Stack, b.Stack)
}

func threadList(threads []event.Thread) string {
	if len(threads) == 2 {
		return fmt.Sprintf("threads %d, %d", threads[0].ID, threads[1].ID)
	}
	return fmt.Sprintf("thread %d and %d more", threads[0].ID, len(threads)-1)
}

// names gives each object one name throughout a report.
type names struct {
	symbol Namer
	given  map[uint64]string
	counts map[string]int
}

// of numbers the objects that have no name, since addresses differ between runs.
func (n *names) of(o event.Object, noun string) string {
	name := cmp.Or(o.Name, n.given[o.Address])
	if name == "" && n.symbol != nil {
		name = n.symbol(o.Address)
	}
	if name == "" {
		n.counts[noun]++
		name = fmt.Sprintf("%s #%d", noun, n.counts[noun])
	}
	n.given[o.Address] = name
	return Plain(name)
}

func (n *names) rows(t *event.Thread) (rows []string) {
	for _, h := range t.Holds {
		row := "holds " + n.of(h.Object, "lock")
		if h.Shared {
			row += " for reading"
		}
		row += "\t"
		if f, ok := Place(h.Stack); ok {
			row += "taken at " + Line(f)
		}
		rows = append(rows, row)
	}
	if t.Ended {
		return append(rows, "has ended\twithout releasing it")
	}
	var objects []string
	for _, o := range t.Objects {
		objects = append(objects, n.of(o, waits[t.Wait].noun))
	}
	row := Waiting(t.Wait, strings.Join(objects, ", ")) + "\t"
	if f, ok := Place(t.Stack); ok {
		row += "at " + Line(f) + " in " + Function(f)
	}
	return append(rows, row)
}

// waits has, for each wait, a phrase with room for the object, and a noun for
// an object without a name.
var waits = map[event.Wait]struct{ phrase, noun string }{
	event.WaitNothing:    {"is ready to run", ""},
	event.WaitMutex:      {"wants %s", "lock"},
	event.WaitReadLock:   {"wants %s for reading", "lock"},
	event.WaitWriteLock:  {"wants %s for writing", "lock"},
	event.WaitCond:       {"waits on %s", "condition"},
	event.WaitGroup:      {"waits for %s", "wait group"},
	event.WaitSend:       {"sends on %s", "channel"},
	event.WaitReceive:    {"receives from %s", "channel"},
	event.WaitSelect:     {"selects on %s", "channel"},
	event.WaitForever:    {"waits on a nil channel or an empty select", ""},
	event.WaitSleep:      {"sleeps", ""},
	event.WaitInput:      {"waits to read %s", "descriptor"},
	event.WaitOutput:     {"waits to write %s", "descriptor"},
	event.WaitDescriptor: {"waits for its turn on a descriptor", ""},
	event.WaitCall:       {"waits in a system call", ""},
	event.WaitSignal:     {"waits for a signal", ""},
	event.WaitBubble:     {"waits for its synctest bubble", ""},
	event.WaitJoin:       {"joins %s", "thread"},
	event.WaitSemaphore:  {"waits on %s", "semaphore"},
	event.WaitBarrier:    {"waits at %s", "barrier"},
	event.WaitOnce:       {"waits for %s", "once"},
	event.WaitWork:       {"waits for work", ""},
	event.WaitResume:     {"is suspended", ""},
}

// Waiting says what a thread waits for. object may be empty.
func Waiting(w event.Wait, object string) string {
	entry, known := waits[w]
	if !known {
		return "waits"
	}
	return strings.Replace(entry.phrase, "%s", cmp.Or(object, "a "+entry.noun), 1)
}
