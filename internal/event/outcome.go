package event

// Ending says how a run ended.
type Ending uint8

// The endings.
const (
	Exited Ending = 1 + iota
	Deadlock
	Leak
	Livelock
	Signalled
	Cut      // the log stops before the run did
	Diverged // a replay did something else than its recording
	Failed   // the kernel could not go on
)

// Statuses of runs that the kernel ends.
const (
	StatusStuck   = 2   // as when Go finds a deadlock
	StatusTrouble = 125 // btdbg could not do the job
)

// Outcome is how a run ended, and why.
type Outcome struct {
	Ending  Ending
	Status  int
	Signal  int
	Crashed bool   // by a panic or a fatal error
	Reason  string // for Cut, Failed, a fatal error, and a Deadlock of only some threads

	// Threads are the stuck threads. With an Ending other than Deadlock or
	// Leak, they were waiting for each other when the run ended.
	Threads []Thread
	Omitted int // stuck threads that did not fit

	// For Diverged: what the log has, and what the program did. Got.Kind is 0
	// if the program ran on past the logged event.
	Expected, Got Event
}

// Fatal reports whether the run ended in one of the runtime's fatal errors. Some,
// such as a stack overflow, come a little earlier or later in a replay.
func (o *Outcome) Fatal() bool { return o.Crashed && o.Reason != "" }

// Thread describes a thread in an Outcome.
type Thread struct {
	ID      int
	Name    string
	Ended   bool // it is listed for what it still holds
	Wait    Wait
	Objects []Object // what it waits on
	Stack   []Frame  // innermost first
	Holds   []Hold
}

// Object is a lock, a channel or anything else that a thread can wait on.
type Object struct {
	Address uint64
	Name    string // empty where only the executable's symbols can name it
}

// Hold is a lock that a thread took and nobody has released.
type Hold struct {
	Object
	Shared bool
	Stack  []Frame // where it was taken
}

// Frame is a place in the source.
type Frame struct {
	Function, File string
	Line           int
}

// Encode returns o as the Data of an End event, leaving out the threads that do
// not fit.
func (o *Outcome) Encode() []byte {
	fitted := *o
	for {
		var w walker
		fitted.walk(&w)
		if len(w.out) <= MaxData || len(fitted.Threads) == 0 {
			return w.out
		}
		keep := len(fitted.Threads) / 2
		fitted.Omitted += len(fitted.Threads) - keep
		fitted.Threads = fitted.Threads[:keep]
	}
}

// DecodeOutcome reads the Data of an End event.
func DecodeOutcome(data []byte) (o Outcome, ok bool) {
	w := walker{decoding: true, in: reader{rest: data}}
	o.walk(&w)
	return o, !w.in.failed && Exited <= o.Ending && o.Ending <= Failed
}

func (o *Outcome) walk(w *walker) {
	number(w, &o.Ending)
	number(w, &o.Status)
	number(w, &o.Signal)
	w.flag(&o.Crashed)
	text(w, &o.Reason)
	list(w, &o.Threads, (*Thread).walk)
	number(w, &o.Omitted)
	o.Expected.walk(w)
	o.Got.walk(w)
}

func (e *Event) walk(w *walker) {
	number(w, &e.Kind)
	number(w, &e.Tick)
	number(w, &e.Thread)
	number(w, &e.A)
	number(w, &e.B)
	text(w, &e.Data)
}

func (t *Thread) walk(w *walker) {
	number(w, &t.ID)
	text(w, &t.Name)
	w.flag(&t.Ended)
	number(w, &t.Wait)
	list(w, &t.Objects, (*Object).walk)
	list(w, &t.Stack, (*Frame).walk)
	list(w, &t.Holds, (*Hold).walk)
}

func (o *Object) walk(w *walker) {
	number(w, &o.Address)
	text(w, &o.Name)
}

func (h *Hold) walk(w *walker) {
	h.Object.walk(w)
	w.flag(&h.Shared)
	list(w, &h.Stack, (*Frame).walk)
}

func (f *Frame) walk(w *walker) {
	text(w, &f.Function)
	text(w, &f.File)
	number(w, &f.Line)
}
