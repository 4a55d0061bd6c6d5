package explore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/internal/sys"
	"github.com/btdbg/btdbg/internal/trial"
)

// bench runs one process at a time.
type bench struct {
	*Settings
	board             *trial.Board
	boardFile, output *os.File
	// scratch is the TMPDIR of tests. It is emptied after each process, so that a run
	// which was ended early leaves nothing to the next, or to the user.
	scratch string
}

// job is the work of one process.
type job struct {
	trial.Orders
	subject *Subject
	tests   []string
	args    []string // added to the subject's
	lesson  []byte
	script  schedule
}

// solo reports whether the job is one run, of which all is kept.
func (j *job) solo() bool { return j.Count == 1 }

// attempt is a job and what came of it.
type attempt struct {
	job
	command launch.Command
	trial.Progress
	launch.Result
	verdict
	timedOut, interrupted bool
	learned               []byte
	notes                 string

	// If the last run failed:
	taken schedule
	// If the job was solo:
	output []byte
	events eventLog
}

func newBench(s *Settings) (b *bench, err error) {
	b = &bench{Settings: s}
	if b.boardFile, err = launch.MemoryFile("btdbg-board", 0); err != nil {
		return nil, err
	}
	if b.output, err = launch.MemoryFile("btdbg-output", 0); err == nil {
		_, err = unix.FcntlInt(b.output.Fd(), unix.F_SETFL, unix.O_APPEND)
	}
	if err = errors.Join(err, b.boardFile.Truncate(int64(trial.Size))); err == nil {
		b.board, err = trial.Map(int(b.boardFile.Fd()))
	}
	if err != nil {
		b.close()
		return nil, fmt.Errorf("cannot make the memory that btdbg shares with the program: %w", err)
	}
	b.scratch, _ = os.MkdirTemp("", "bt") // without one, tests get what go test gives them
	return b, nil
}

func (b *bench) close() {
	if b.board != nil {
		b.board.Unmap()
	}
	b.boardFile.Close()
	b.output.Close()
	if b.scratch != "" {
		os.RemoveAll(b.scratch)
	}
}

func (b *bench) emptyScratch() {
	entries, _ := os.ReadDir(b.scratch) // what cannot be removed stays, as under go test
	for _, entry := range entries {
		os.RemoveAll(filepath.Join(b.scratch, entry.Name()))
	}
}

// options returns what a replay of the job's first run needs too.
func (s *Settings) options(j *job) map[string]string {
	options := map[string]string{
		control.OptionPolicy: s.Policy,
		control.OptionSeed:   strconv.FormatUint(trial.RunSeed(j.Seed, j.First), 10),
		trial.OptionTrial:    trial.Program,
	}
	if j.subject.Tests {
		options[trial.OptionTrial] = trial.Tests
		options[trial.OptionTests] = strings.Join(j.tests, "\n") + "\n"
	}
	if s.Virtual {
		options[control.OptionVirtual] = "1"
	}
	if s.Leaks {
		options[trial.OptionLeaks] = "1"
	}
	return options
}

// run does a job. If ctx ends first, it returns what had been done with the
// context's error.
func (b *bench) run(ctx context.Context, j job) (*attempt, error) {
	a := &attempt{job: j}
	if ctx.Err() != nil {
		return a, ctx.Err()
	}
	board := b.board
	board.Orders, board.Progress = j.Orders, trial.Progress{}
	board.Lesson.Set(j.lesson)
	board.Notes.Set(nil)
	j.script.write(&board.Script)
	schedule{}.write(&board.Taken)

	command, settings := j.subject.Command, launch.Settings{Options: b.options(&j)}
	command.Args, command.OwnGroup = slices.Concat(command.Args, j.args), true
	if j.subject.Tests && b.scratch != "" {
		command.Env = slices.DeleteFunc(slices.Clone(command.Env), func(entry string) bool { return strings.HasPrefix(entry, "TMPDIR=") })
		command.Env = append(command.Env, "TMPDIR="+b.scratch)
		defer b.emptyScratch()
	}
	a.command = command
	settings.Options[trial.OptionBoard] = fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), b.boardFile.Fd())
	if j.solo() {
		if err := b.output.Truncate(0); err != nil {
			return a, err
		}
		command.Stdout, command.Stderr, settings.Record = b.output, b.output, &a.events
	}
	err := b.execute(ctx, a, command, settings)
	if a.Progress = board.Progress; err != nil {
		return a, err
	}
	switch {
	case a.Version != trial.Version:
		return a, fmt.Errorf("%s was built by another version of btdbg; build it again", j.subject.Target)
	case a.Ending == event.Failed:
		return a, fmt.Errorf("a run of %s %s", j.subject.Target, report.Ending(&a.Outcome))
	case j.solo():
		a.output = b.readOutput()
	}
	a.learned, a.notes = slices.Clone(board.Lesson.Items()), string(board.Notes.Items())
	if a.verdict = judge(a); a.failed() {
		a.taken = readSchedule(&board.Taken)
		if a.outOfTicks() {
			// What followed the script was only the wait for the ticks to run out.
			a.taken.segments = a.taken.segments[:min(a.Scripted, len(a.taken.segments))]
		}
	}
	return a, nil
}

// execute waits for a process, and kills it if ctx ends or a run takes too long.
func (b *bench) execute(ctx context.Context, a *attempt, c launch.Command, s launch.Settings) error {
	process, err := launch.Start(c, s)
	if err != nil {
		return err
	}
	ended, late := make(chan struct{}), make(chan bool)
	go func() { late <- b.supervise(ctx, process, ended) }()
	result, err := process.Wait()
	close(ended)
	process.KillGroup() // or each of thousands of runs could leave a child behind
	if a.timedOut = <-late; err != nil {
		return err
	}
	if a.Result = *result; a.Ending == event.Cut {
		return ctx.Err()
	}
	a.timedOut = false
	return nil
}

func (b *bench) supervise(ctx context.Context, p *launch.Process, ended <-chan struct{}) (timedOut bool) {
	var check <-chan time.Time
	if b.Timeout > 0 {
		check = time.Tick(max(b.Timeout/8, time.Millisecond))
	}
	for passed, since := uint64(0), time.Now(); ; {
		select {
		case <-ended:
			return false
		case <-ctx.Done():
			p.KillGroup()
			return false
		case <-check:
		}
		if now := sys.Load(&b.board.Passed); now != passed {
			passed, since = now, time.Now()
		} else if time.Since(since) >= b.Timeout {
			p.KillGroup()
			return true
		}
	}
}

// maxOutput is how much of each end of a run's output is kept.
const maxOutput = 2 << 20

func (b *bench) readOutput() []byte {
	read := func(from, size int64) []byte {
		data, _ := io.ReadAll(io.NewSectionReader(b.output, from, size)) // it is memory
		return data
	}
	size, _ := b.output.Seek(0, io.SeekEnd)
	if size <= 2*maxOutput {
		return read(0, size)
	}
	gap := fmt.Appendf(nil, "\n[btdbg: %d bytes left out]\n", size-2*maxOutput)
	return slices.Concat(read(0, maxOutput), gap, read(size-maxOutput, maxOutput))
}

// eventLog keeps a run's events in memory, up to a limit.
type eventLog struct {
	codec event.Codec
	data  []byte
	full  bool
}

const maxEventLog = 512 << 20

func (l *eventLog) Append(e *event.Event) {
	if l.full = l.full || len(l.data) > maxEventLog; !l.full {
		l.data = l.codec.Append(l.data, e)
	}
}

func (*eventLog) Flush() {}

func (l *eventLog) copyTo(sink event.Sink) {
	var codec event.Codec
	var e event.Event
	for rest := l.data; len(rest) > 0; {
		n := codec.Decode(rest, &e)
		if n == 0 {
			return
		}
		sink.Append(&e)
		rest = rest[n:]
	}
}
