package debugger

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/go-delve/delve/pkg/config"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/btdbg/btdbg/internal/build"
)

const (
	maxScript = 16 << 20
	maxDepth  = 32
)

// Script is a file of commands, one to a line.
type Script struct {
	name  string
	lines []string // blank where the file has no command
}

// ReadScript reads a script as any editor may have saved it. "-" is standard input.
func ReadScript(path string) (*Script, error) {
	file, err := os.Stdin, error(nil)
	if path != "-" {
		if file, err = os.Open(path); err == nil {
			defer file.Close()
		}
	}
	var data []byte
	if err == nil {
		data, err = io.ReadAll(io.LimitReader(file, maxScript+1))
	}
	if err == nil && len(data) > maxScript {
		err = errors.New("it has more than 16 MB")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the script %s: %w", path, build.Cause(err))
	}
	return parseScript(path, data)
}

func parseScript(name string, data []byte) (*Script, error) {
	// UTF-16 without a mark shows in its first character, which is ASCII.
	var fallback transform.Transformer = transform.Nop
	if len(data) >= 2 && len(data)%2 == 0 && data[0] == 0 {
		fallback = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	} else if len(data) >= 2 && len(data)%2 == 0 && data[1] == 0 {
		fallback = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	}
	data, _, err := transform.Bytes(unicode.BOMOverride(fallback), data)
	if err != nil || bytes.IndexByte(data, 0) >= 0 {
		return nil, fmt.Errorf("the script %s is not text in UTF-8 or UTF-16", name)
	}
	text := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data))
	script := &Script{name: name}
	for i, line := range strings.Split(text, "\n") {
		// A mark in the middle is what joining two files leaves; Ctrl-Z ends a DOS file.
		line = strings.TrimSpace(strings.Trim(withoutComment(line), "\ufeff\x1a"))
		if !utf8.ValidString(line) {
			return nil, fmt.Errorf("%s:%d: %q is not UTF-8; save the script as UTF-8 or UTF-16", name, i+1, line)
		}
		script.lines = append(script.lines, line)
	}
	return script, nil
}

// withoutComment cuts a line at a # or // that begins a word outside quotes.
func withoutComment(line string) string {
	var quote rune
	escaped, wordBegins := false, true
	for i, c := range line {
		switch {
		case escaped:
			escaped = false
		case quote != 0:
			if escaped = c == '\\' && quote != '`'; c == quote {
				quote = 0
			}
		case c == '"' || c == '\'' || c == '`':
			quote = c
		case wordBegins && (c == '#' || strings.HasPrefix(line[i:], "//")):
			return line[:i]
		}
		wordBegins = c == ' ' || c == '\t' || c == '\ufeff' || c == '\u00a0'
	}
	return line
}

// Batch runs an opening command, if there is one, and then a script. It stops at
// the first command that fails.
func (s *Session) Batch(opening string, script *Script) error {
	c, err := newConsole(s, new(config.Config))
	if err != nil {
		return err
	}
	defer c.close()
	if err := c.open(opening); err != nil {
		return err
	}
	if err := s.do(func() error { return c.runScript(script) }); !errors.Is(err, errExit) {
		return err
	}
	return nil
}

func (c *console) runScript(script *Script) error {
	for i, line := range script.lines {
		if line == "" {
			continue
		}
		c.s.say("%s%s", promptText, line)
		err := c.call(line)
		if err == nil && c.s.interrupted() {
			err = errors.New("interrupted")
		}
		if err != nil {
			return fmt.Errorf("%s:%d: %s: %w", script.name, i+1, line, err)
		}
	}
	return nil
}

func (c *console) source(path string) error {
	if c.depth == maxDepth {
		return fmt.Errorf("scripts are nested %d deep; does one source itself?", maxDepth)
	}
	script, err := ReadScript(path)
	if err != nil {
		return err
	}
	c.depth++
	defer func() { c.depth-- }()
	return c.runScript(script)
}
