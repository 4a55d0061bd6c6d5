package debugger

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"github.com/go-delve/delve/pkg/config"
	"github.com/go-delve/delve/pkg/terminal"
	"github.com/mattn/go-isatty"
)

// console runs command lines: Delve's, and ours.
type console struct {
	s        *Session
	client   *client
	term     *terminal.Term
	commands *terminal.Commands
	sources  string // a folder with the sources that are no longer on disk, or ""
	depth    int    // of scripts within scripts
}

func newConsole(s *Session, settings *config.Config) (*console, error) {
	c := &console{s: s, client: newClient(s)}
	if err := c.restoreSources(settings); err != nil {
		c.close()
		return nil, err
	}
	s.atClose(c.removeSources)
	// Delve colours its listings unless the terminal is dumb.
	if file, ok := s.Console.(*os.File); !ok || !isatty.IsTerminal(file.Fd()) {
		defer os.Setenv("TERM", os.Getenv("TERM"))
		os.Setenv("TERM", "dumb")
	}
	c.term = terminal.New(c.client, settings, false)
	// Starlark scripts and aliases add to the terminal's own table, which it does not export.
	c.commands = (*terminal.Commands)(reflect.ValueOf(c.term).Elem().FieldByName("cmds").UnsafePointer())
	c.term.Close() // only its line editor, since we read the lines
	// Behind another type, it starts no pager that only its own loop could end.
	c.term.RedirectTo(struct{ io.Writer }{s.Console})
	return c, nil
}

// restoreSources has Delve read the target's own copy of each file that has
// changed or gone.
func (c *console) restoreSources(settings *config.Config) (err error) {
	for _, source := range c.s.target.sources {
		if onDisk(source.Path, source.Text) {
			continue
		}
		if c.sources == "" {
			if c.sources, err = os.MkdirTemp("", "btdbg-sources-"); err != nil {
				return err
			}
		}
		// Cleaning from the root keeps a path with dots inside the folder.
		copied := filepath.Join(c.sources, filepath.Clean("/"+source.Path))
		if err := os.MkdirAll(filepath.Dir(copied), 0o700); err != nil {
			return err
		}
		if err := errors.Join(os.WriteFile(copied, source.Text, 0o600), os.Chtimes(copied, c.client.opened, c.client.opened.Add(-1e9))); err != nil {
			return err
		}
		settings.SubstitutePath = slices.Insert(settings.SubstitutePath, 0, config.SubstitutePathRule{From: source.Path, To: copied})
	}
	return nil
}

func onDisk(path string, text []byte) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() != int64(len(text)) {
		return false
	}
	now, err := os.ReadFile(path)
	return err == nil && bytes.Equal(now, text)
}

func (c *console) close() {
	if c.term != nil {
		c.term.Close()
	}
	c.removeSources()
}

func (c *console) removeSources() {
	if c.sources != "" {
		os.RemoveAll(c.sources)
	}
}

var errExit = terminal.ExitRequestError{}

// run runs one line as one command of the session.
func (c *console) run(line string) error { return c.s.do(func() error { return c.call(line) }) }

// open runs the command, if any, that the command line asked for.
func (c *console) open(line string) error {
	if line == "" {
		return nil
	}
	return c.run(line)
}

// guard keeps a bug in one command from ending the session.
func (c *console) guard(command func() error) (err error) {
	defer func() {
		if bug := recover(); bug != nil {
			err = fmt.Errorf("a bug in the debugger: %v", bug)
		}
		c.client.Client, c.client.ended = c.s.current.client, false
	}()
	return command()
}

// call runs one line. Running to the program's end is no failure.
func (c *console) call(line string) error { return c.guard(func() error { return c.dispatch(line) }) }

func (c *console) dispatch(line string) (err error) {
	name, args := split(line)
	if i := slices.IndexFunc(commands, func(own command) bool { return own.name == name }); i >= 0 {
		err = commands[i].run(c, args)
	} else if name == "help" || name == "h" {
		err = c.help(args)
	} else if name == "source" && args != "" && args != "-" && filepath.Ext(args) != ".star" {
		err = c.source(args)
	} else if err = c.commands.Call(name+" "+args, c.term); err != nil && err.Error() == "command not available" {
		err = fmt.Errorf("%q is not a command; try help", strings.TrimSpace(line))
	}
	if ended, ok := errors.AsType[Ended](err); ok {
		c.s.say("%s", ended.text)
		return nil
	}
	return err
}

func split(line string) (name, args string) {
	line = strings.TrimSpace(line)
	if i := strings.IndexAny(line, " \t"); i >= 0 {
		return line[:i], strings.TrimSpace(line[i:])
	}
	return line, ""
}

// showPosition prints the place and its source, as Delve does after a step.
func (c *console) showPosition() error {
	c.client.Client = c.s.current.client
	// Its selected frame is its own, and only a command resets it.
	return errors.Join(c.commands.Call("frame 0", c.term), c.commands.Call("display", c.term))
}

func (c *console) help(topic string) error {
	for _, own := range commands {
		if own.name == topic {
			c.s.say("%s\n\n\t%s\n\n%s", own.summary, strings.TrimSpace(own.name+" "+own.args), own.details)
			return nil
		}
	}
	if err := c.commands.Call("help "+topic, c.term); err != nil || topic != "" {
		return err
	}
	c.s.say("\nThreads and time, in btdbg:")
	for _, own := range commands {
		c.s.say("    %-24s %s", strings.TrimSpace(own.name+" "+own.args), own.summary)
	}
	return nil
}
