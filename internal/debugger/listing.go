package debugger

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/go-delve/delve/pkg/proc"

	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/tdi"
)

// table prints rows whose cells are separated by tabs, or else says that there
// are none.
func table[T any](s *Session, read func(*tdi.Process) ([]T, error), heading, none string, row func(T) string) error {
	if s.current.gone {
		return errOver
	}
	items, err := read(s.current.threads)
	if err != nil {
		return err
	} else if len(items) == 0 {
		s.say("%s", none)
		return nil
	}
	w := tabwriter.NewWriter(s.Console, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, heading)
	for _, item := range items {
		fmt.Fprintln(w, row(item))
	}
	return w.Flush()
}

// joined lists items in words, or gives a dash for none.
func joined[T any](items []T, word func(T) string) string {
	var words []string
	for _, item := range items {
		words = append(words, word(item))
	}
	return cmp.Or(strings.Join(words, ", "), "-")
}

func threadName(id int) string { return fmt.Sprint("thread ", id) }

func nameOf(t *tdi.Thread) string {
	if t.ID == 1 && t.Name == "" {
		return "main"
	}
	return report.Plain(t.Name)
}

func line(l *proc.Location) string {
	return report.Plain(fmt.Sprintf("%s:%d", path.Base(l.File), l.Line))
}

// whereabouts says where a thread is.
func (s *Session) whereabouts(t *tdi.Thread) string {
	frames, _ := s.frames(s.current, t.Goroutine, 0, 0) // a stack that cannot be read is no reason to list nothing
	if len(frames) == 0 || frames[0].Call.Fn == nil {
		return "-"
	}
	l := frames[0].Call
	if (l.PC == l.Fn.Entry || l.Fn.Name == "runtime.goexit") && !s.code.isOwn(&l) {
		if own, found := s.destination(t.Goroutine); found {
			l = own
		} else if isMachinery(&l) {
			return "not begun"
		}
	}
	if isMachinery(&l) && !s.internals {
		return "-"
	}
	// The linker escapes a dot in a package's name.
	return line(&l) + " in " + report.Plain(strings.ReplaceAll(strings.TrimPrefix(l.Fn.Name, path.Dir(l.Fn.PackageName())+"/"), "%2e", "."))
}

func (s *Session) stateOf(t *tdi.Thread) string {
	if t.Frozen || s.frozen[t.ID] {
		return t.State.String() + ", frozen"
	}
	return t.State.String()
}

func (s *Session) listThreads() error {
	const heading = "  ID\tNAME\tSTATE\tPARENT\tPLACE\tHOLDS\tWAITS"
	names := s.findNames()
	return table(s, (*tdi.Process).Threads, heading, "No thread is left.", func(t tdi.Thread) string {
		mark, parent, name := " ", "-", cmp.Or(nameOf(&t), "-")
		if t.State == tdi.Running {
			mark = "*"
		}
		if t.Parent != 0 {
			parent = fmt.Sprint(t.Parent)
		}
		holds := joined(t.Holds, func(h tdi.Hold) string { return names.of(h.Object) + forReading(h) })
		return fmt.Sprintf("%s %d\t%s\t%s\t%s\t%s\t%s\t%s", mark, t.ID, name, s.stateOf(&t), parent, s.whereabouts(&t), holds, cmp.Or(names.waiting(&t), "-"))
	})
}

func forReading(h tdi.Hold) string {
	if h.Shared {
		return " for reading"
	}
	return ""
}

func (s *Session) listMutexes() error {
	names := s.findNames()
	return table(s, (*tdi.Process).Mutexes, "MUTEX\tHELD BY\tWAITERS", "No mutex is held or waited for.", func(m tdi.Mutex) string {
		holders := joined(m.Holders, func(h tdi.Hold) string { return threadName(h.Thread) + forReading(h) + s.takenAt(h) })
		return fmt.Sprintf("%v\t%s\t%s", names.of(m.Object), holders, joined(m.Waiters, threadName))
	})
}

func (s *Session) takenAt(h tdi.Hold) string {
	var stack []proc.Location
	for _, pc := range h.Stack {
		stack = append(stack, s.current.locationOf(pc-1))
	}
	if i := slices.IndexFunc(stack, func(l proc.Location) bool { return !isMachinery(&l) }); i >= 0 {
		return " (taken at " + line(&stack[i]) + ")"
	}
	return ""
}

func (s *Session) listConds() error {
	names := s.findNames()
	return table(s, (*tdi.Process).Conds, "CONDITION\tWAITERS", "No condition variable is waited on.", func(c tdi.Cond) string {
		return fmt.Sprintf("%v\t%s", names.of(c.Object), joined(c.Waiters, threadName))
	})
}

func (s *Session) listChans() error {
	names := s.findNames()
	return table(s, (*tdi.Process).Chans, "CHANNEL\tFILLED\tSENDERS\tRECEIVERS", "No channel is waited on.", func(c tdi.Chan) string {
		return fmt.Sprintf("%v\t%d of %d\t%s\t%s", names.of(c.Object), c.Len, c.Cap, joined(c.Senders, threadName), joined(c.Receivers, threadName))
	})
}
