package shm

import "github.com/btdbg/btdbg/internal/arena"

// MaxProcesses is the most processes in a group.
const MaxProcesses = 64

// Option changes how a group runs.
type Option func(*settings)

// settings lie in the segment, for all processes.
type settings struct {
	count        int
	size         int
	highestOnly  bool
	checkSharing bool
}

const (
	defaultSize = 4 << 30
	leastSize   = 64 << 10
)

// Size sets the bytes in the segment, from 64 KiB to 32 GiB. The default is 4 GiB.
// Only the pages that are used take memory.
func Size(bytes int) Option { return func(s *settings) { s.size = bytes } }

// HighestOnly has only the highest class run: a process takes no thread while one
// of a higher priority is running or ready anywhere, and idles instead. Without it,
// a process takes the first ready thread by priority, whatever the others run.
func HighestOnly() Option { return func(s *settings) { s.highestOnly = true } }

// CheckSharing keeps a thread from moving if it would take a copy of something that
// a global or another thread reaches too. Each move then searches the whole heap.
func CheckSharing() Option { return func(s *settings) { s.checkSharing = true } }

func settle(processes int, options []Option) (settings, error) {
	s := settings{count: processes, size: defaultSize}
	for _, apply := range options {
		apply(&s)
	}
	switch {
	case processes < 1 || processes > MaxProcesses:
		return s, invalid("a group has 1 to %d processes, not %d", MaxProcesses, processes)
	case s.size < leastSize || s.size > arena.MaxSize:
		return s, invalid("Size(%d) is not between 64 KiB and 32 GiB", s.size)
	}
	return s, nil
}

// ThreadOption sets up a new thread.
type ThreadOption struct {
	name              string
	priority, process int
	flags             threadFlags
}

type threadFlags uint8

const (
	ownPriority threadFlags = 1 << iota
	bound
	movable
)

// Name names a thread, for reports. One from [Spawn] otherwise has its function's name.
func Name(name string) ThreadOption { return ThreadOption{name: name} }

// Priority sets a thread's priority, which is otherwise its maker's. Higher is more
// urgent. The ready queue and every lock serve by priority, and then by arrival.
func Priority(priority int) ThreadOption {
	return ThreadOption{priority: priority, flags: ownPriority}
}

// On has a thread from [Spawn] start in the given process.
func On(process int) ThreadOption { return ThreadOption{process: process, flags: bound} }

// Movable lets a thread go on in any process after it has blocked or yielded in this
// package, if btdbg runs the program. What it reaches outside the segment is copied,
// and globals are those of the process that it is in. It stays where it is whenever
// [Process.MoveTo] would fail.
func Movable() ThreadOption { return ThreadOption{flags: movable} }

func combine(options []ThreadOption) (all ThreadOption) {
	for _, o := range options {
		all.flags |= o.flags
		switch {
		case o.name != "":
			all.name = o.name
		case o.flags == ownPriority:
			all.priority = o.priority
		case o.flags == bound:
			all.process = o.process
		}
	}
	return all
}
