package trial

import (
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/rng"
	"github.com/btdbg/btdbg/internal/sys"
)

// Host is the process that a trial runs in.
type Host interface {
	kernel.Carrier
	// Stack returns the stack of the caller, which is the running thread.
	Stack() []event.Frame
	// Doomed returns the threads that provably can never be woken. It collects
	// garbage to find out, and must be called on a thread's own stack.
	Doomed() map[*kernel.Thread]bool
}

// Config says what a process is to do.
type Config struct {
	Host   Host
	Board  *Board // nil outside a search
	Policy string
	Kind   string // Program or Tests
	Leaks  bool
}

// Trial conducts the runs of one process. All that it does to the program must
// happen in a replay too, but for choices, which are in the log.
type Trial struct {
	kernel.Bystander
	Config
	kernel *kernel.Kernel
	board  *Board

	records  map[int]*record // of the live threads
	handlers record          // stands for the maker of threads that timers make
	seed     uint64          // of the run
	elders   int             // threads up to this ID were made before the run
	running  bool
	exiting  bool
	origin   int64 // the clock when the process began
	lastWork int64 // the work of the run before

	profile *sched.Profile
	lesson  lesson // what the run is adding to, or nil

	steering
	watch
}

// record is what a trial knows of a thread.
type record struct {
	lineage  uint64 // see Segment.Thread
	children uint64
	points   int64 // reached in this run, as of when it last stopped
	choices  int   // how far into the script's it has looked
	habit
}

// New returns a trial that waits for its kernel.
func New(c Config) *Trial {
	t := &Trial{Config: c, board: c.Board, records: map[int]*record{}}
	t.policy = &follower{trial: t}
	return t
}

// Attach is called before the kernel begins.
func (t *Trial) Attach(k *kernel.Kernel) {
	t.kernel = k
	k.Observe(t)
	if t.board != nil {
		t.board.Version = Version
	}
}

// Started is called when main is running.
func (t *Trial) Started() {
	t.origin = t.kernel.Monotonic()
	if t.Kind == Program {
		t.Begin()
	} else if t.board != nil {
		t.startWatch()
	}
}

// Begin starts a run. Its caller is the running thread.
func (t *Trial) Begin() {
	k, b := t.kernel, t.board
	t.seed, t.elders, t.running, t.handlers = k.Seed(), k.Spawned(), true, record{}
	for thread := range k.Threads {
		r := t.records[thread.ID]
		*r = record{lineage: uint64(thread.ID)}
	}
	if b == nil {
		return
	}
	if b.Begun > 0 {
		t.seed = RunSeed(b.Seed, b.First+b.Begun*b.Stride)
	}
	b.Begun++
	b.Threads, b.Leapt = k.Live()-1, false
	t.steer(t.nextPolicy(), true)
	k.AllowDelay(b.MaxDelay)
	t.startWatch()
}

// Spawned gives a thread a stream of random numbers that does not depend on the
// schedule, or on the runs before.
func (t *Trial) Spawned(thread *kernel.Thread) {
	maker := t.records[thread.Parent]
	if maker == nil {
		maker = &t.handlers
	}
	maker.children++
	r := &record{lineage: uint64(rng.New(maker.lineage, maker.children))}
	t.records[thread.ID] = r
	if t.running {
		thread.Random = rng.New(t.seed, r.lineage)
		if t.board != nil {
			t.board.Threads++
		}
	}
}

// maxLeftovers is how many threads earlier runs may leave in a process.
const maxLeftovers = 200

// End ends a run of tests, and reports whether another is to follow.
func (t *Trial) End(passed bool) (again bool) {
	k, b := t.kernel, t.board
	t.stop()
	if passed {
		t.inspect()
	}
	if b == nil {
		return false
	}
	if b.Failed = b.Failed || !passed; b.Failed {
		return false
	}
	b.Longest = max(b.Longest, t.effort())
	b.Varied, t.lastWork = b.Varied || b.Passed > 0 && t.work != t.lastWork, t.work
	sys.Store(&b.Passed, b.Begun)
	return b.Begun < b.Count && k.Live() <= maxLeftovers && k.Monotonic()-t.origin < maxTime/2
}

// Exit is called when the program is about to exit.
func (t *Trial) Exit(status int) {
	if t.exiting {
		return
	}
	t.exiting = true
	t.stop()
	if t.Kind == Program && t.Leaks && status == 0 {
		t.inspect()
	}
	if b := t.board; b != nil {
		b.Longest, b.Knotted = max(b.Longest, t.effort()), len(t.deadlocked()) > 0
	}
}

// stop leaves the rest of the process, or of the time until the next run, to a
// policy that preempts only to be fair.
func (t *Trial) stop() {
	if t.running && t.board != nil {
		t.teach()
		t.kernel.AllowDelay(0)
		t.steer(&follower{trial: t}, false)
	}
	t.running = false
}

// Listing reports whether the tests are to be given to Listed, and not run.
func (t *Trial) Listing() bool { return t.board != nil && t.board.Mode == List }

// Listed notes the name of a test.
func (t *Trial) Listed(name string) { t.board.Notes.Add([]byte(name + "\n")...) }

// Harnessed notes that package testing has made a thread for a test, which its
// maker waits for.
func (t *Trial) Harnessed() {
	if t.board != nil && t.kernel.Current().ID > t.elders {
		t.board.Threads--
	}
}

// WentParallel notes that a test has called Parallel.
func (t *Trial) WentParallel(topLevel bool) {
	if b := t.board; b != nil && topLevel {
		b.Parallel = true
	} else if b != nil {
		b.Threads++
	}
}

// abort ends the process with an outcome.
func (t *Trial) abort(o event.Outcome) {
	t.kernel.Finish(o)
	t.Host.Abort()
}
