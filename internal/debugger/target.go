package debugger

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/btdbg/btdbg/internal/build"
	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/replay"
)

// Target is what a session debugs: a trace, or a program to run live.
type Target struct {
	header     replay.Header
	executable *os.File
	image      *io.SectionReader
	sources    []build.Source
	close      func()

	trace   *launch.Trace  // or else
	command launch.Command // of the live run

	// Rebuild, if set, builds the program again.
	Rebuild func() (*Target, error)
}

// Live returns the target that runs a program. It takes over closing the program.
func Live(program *build.Program, header replay.Header, command launch.Command) *Target {
	return &Target{
		header: header, executable: program.File, image: program.Executable(), sources: program.Sources,
		close: program.Close, command: command,
	}
}

// Place gives a live run a folder, unless that is "", and more environment.
func (t *Target) Place(dir string, env map[string]string) {
	if t.trace != nil {
		return
	}
	c := &t.command
	c.Dir = cmp.Or(dir, c.Dir)
	for _, name := range slices.Sorted(maps.Keys(env)) {
		c.Env = slices.DeleteFunc(slices.Clone(c.Env), func(entry string) bool { return strings.HasPrefix(entry, name+"=") })
		c.Env = append(c.Env, name+"="+env[name])
	}
	t.header.Dir, t.header.Env = cmp.Or(c.Dir, t.header.Dir), c.Env
}

// Recorded returns the target that replays a trace.
func Recorded(path string) (*Target, error) {
	trace, err := launch.OpenTrace(path)
	if err != nil {
		return nil, err
	}
	t := &Target{header: trace.Header, trace: trace, close: trace.Close}
	if err := t.unpack(); err != nil {
		trace.Close()
		return nil, err
	}
	return t, nil
}

func (t *Target) unpack() (err error) {
	if t.header.Protocol > control.Protocol {
		return fmt.Errorf("%s: %w; upgrade btdbg", t.trace.Path, replay.ErrNewer)
	}
	if t.executable, err = t.trace.Executable(); err != nil {
		return err
	}
	t.image = io.NewSectionReader(t.executable, 0, t.header.ExecutableSize)
	r, err := t.trace.Reader()
	if err != nil {
		return err
	}
	return r.ReadSources(func(path string, text []byte) { t.sources = append(t.sources, build.Source{Path: path, Text: text}) })
}
