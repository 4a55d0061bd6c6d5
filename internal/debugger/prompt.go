package debugger

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/go-delve/delve/pkg/config"
	"github.com/go-delve/delve/service/api"
	"github.com/go-delve/liner"

	"github.com/btdbg/btdbg/internal/build"
)

const promptText = "(btdbg) "

// Prompt runs an opening command, if there is one, and then those on standard input
// until it ends or one says exit. It follows the user's settings for Delve.
func (s *Session) Prompt(opening string) error {
	settings, err := config.LoadConfig()
	if err != nil {
		s.say("Delve's settings are left out: %v", err)
	}
	c, err := newConsole(s, settings)
	if err != nil {
		return err
	}
	defer c.close()
	if err := c.open(opening); err != nil {
		fmt.Fprintln(s.Stderr, "Command failed:", err)
	}
	editor := liner.NewLiner()
	restore := sync.OnceFunc(func() { editor.Close() })
	defer restore()
	s.atClose(restore)
	editor.SetCtrlCAborts(true)
	editor.SetCtrlZStop(true)
	editor.SetWordCompleter(c.complete)
	defer keepHistory(editor)()

	s.say("Type help for the commands.")
	for last := ""; ; {
		line, err := editor.Prompt(promptText)
		if errors.Is(err, liner.ErrPromptAborted) {
			continue
		} else if errors.Is(err, io.EOF) {
			s.say("exit")
			return nil
		} else if err != nil {
			return fmt.Errorf("cannot read a command: %w", err)
		}
		// An empty line repeats the last command.
		if line = strings.TrimSpace(strings.TrimPrefix(line, "\ufeff")); strings.HasPrefix(line, "#") {
			continue
		} else if line != "" {
			editor.AppendHistory(line)
			last = line
		}
		if err := c.run(last); errors.Is(err, errExit) || errors.Is(err, errClosed) {
			return nil
		} else if err != nil {
			fmt.Fprintln(s.Stderr, "Command failed:", err)
		}
	}
}

// keepHistory is a convenience, so it gives up quietly.
func keepHistory(editor *liner.State) (save func()) {
	path := filepath.Join(build.CacheDir(), "history")
	if file, err := os.Open(path); err == nil {
		_, _ = editor.ReadHistory(file)
		file.Close()
	}
	return func() {
		_ = os.MkdirAll(build.CacheDir(), 0o777)
		if file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600); err == nil {
			_, _ = editor.WriteHistory(file)
			file.Close()
		}
	}
}

// complete offers what can follow in the word before the cursor.
func (c *console) complete(line string, cursor int) (head string, words []string, tail string) {
	typed, tail := string([]rune(line)[:cursor]), string([]rune(line)[cursor:])
	head = typed[:strings.LastIndexByte(typed, ' ')+1]
	for _, word := range c.candidates(strings.Fields(head), typed[len(head):]) {
		if strings.HasPrefix(word, typed[len(head):]) {
			words = append(words, word)
		}
	}
	slices.Sort(words)
	return head, slices.Compact(words), tail
}

// candidates gives up quietly too.
func (c *console) candidates(before []string, prefix string) (words []string) {
	if len(before) == 0 || slices.Contains([]string{"help", "h", "rev"}, before[0]) {
		return c.commandNames()
	}
	switch before[0] {
	case "break", "b", "trace", "t", "continue", "c", "list", "ls", "l":
		words, _ = c.client.ListFunctions("^"+regexp.QuoteMeta(prefix), 0)
		for _, source := range c.s.target.sources {
			words = append(words, filepath.Base(source.Path)+":")
		}
	case "print", "p", "whatis", "watch", "set", "display":
		here := api.EvalScope{GoroutineID: -1}
		locals, _ := c.client.ListLocalVariables(here, api.LoadConfig{})
		args, _ := c.client.ListFunctionArgs(here, api.LoadConfig{})
		globals, _ := c.client.ListPackageVariables(`^main\.\w+$`, api.LoadConfig{})
		for _, v := range slices.Concat(locals, args, globals) {
			words = append(words, v.Name, strings.TrimPrefix(v.Name, "main."))
		}
	case "catch", "uncatch":
		for _, kind := range catchable {
			words = append(words, kind.String())
		}
	case "save", "source":
		words, _ = filepath.Glob(prefix + "*")
	}
	return words
}

// commandNames takes Delve's from its help, which is the only place where it
// gives them out.
func (c *console) commandNames() (names []string) {
	var help strings.Builder
	c.term.RedirectTo(&help)
	defer c.term.RedirectTo(struct{ io.Writer }{c.s.Console})
	_ = c.commands.Call("help", c.term) // it has no failure
	for _, match := range regexp.MustCompile(`(?m)^    ([a-z-]+) `).FindAllStringSubmatch(help.String(), -1) {
		names = append(names, match[1])
	}
	names = append(names, "checkpoint")
	for _, own := range commands {
		names = append(names, own.name)
	}
	return names
}
