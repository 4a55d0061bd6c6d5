package adopt

import (
	"unsafe"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/internal/sys"
	"github.com/btdbg/btdbg/internal/trial"
)

// newTrial returns nil unless the process is part of a search, or replays a run
// of one.
func (p *Process) newTrial() *trial.Trial {
	s := p.segment
	c := trial.Config{
		Host: trialHost{carrier{p}}, Kind: s.Option(trial.OptionTrial),
		Policy: s.Option(control.OptionPolicy), Leaks: s.Flag(trial.OptionLeaks),
	}
	if c.Kind == "" {
		return nil
	}
	if path := s.Option(trial.OptionBoard); path != "" {
		name := append([]byte(path), 0)
		fd := sys.Call2P(sys.Openat, 0, unsafe.Pointer(&name[0]), sys.ReadWrite|sys.CloseOnExec, 0, 0)
		var err error
		if c.Board, err = trial.Map(int(fd)); err != nil {
			quit("cannot map " + path + " to reach btdbg: " + err.Error())
		}
		sys.Call(sys.Close, uintptr(fd), 0, 0)
		if runtime, able := p.runtime.(interface{ BlurRanges() }); able && c.Policy == trial.Exhaustive {
			runtime.BlurRanges()
		}
	}
	return trial.New(c)
}

type trialHost struct{ carrier }

func (h trialHost) Stack() []event.Frame {
	return h.Frames(h.runtime.Callers(h.Kernel.Current().Context))
}

func (h trialHost) Doomed() map[*kernel.Thread]bool {
	finder, able := h.runtime.(interface{ Leaked() []unsafe.Pointer })
	if !able {
		return nil
	}
	leaked := map[unsafe.Pointer]bool{}
	for _, g := range finder.Leaked() {
		leaked[g] = true
	}
	doomed := map[*kernel.Thread]bool{}
	for t := range h.Kernel.Threads {
		if leaked[t.Context] {
			doomed[t] = true
		}
	}
	return doomed
}

// The graft's package testing calls the rest, in mode Off.

// ChosenTests returns the tests of a run, as [trial.OptionTests] has them, or
// false if the process is an ordinary one.
func (h hooks) ChosenTests() (names string, chosen bool) {
	return h.segment.Option(trial.OptionTests), h.trial != nil && h.trial.Kind == trial.Tests
}

func (h hooks) ListsTests() bool          { return h.trial.Listing() }
func (h hooks) ListTest(name string)      { h.trial.Listed(name) }
func (h hooks) BeginTests()               { h.trial.Begin() }
func (h hooks) TestStarted()              { h.trial.Harnessed() }
func (h hooks) TestWentParallel(top bool) { h.trial.WentParallel(top) }
func (h hooks) EndTests(passed bool) bool { return h.trial.End(passed) }
