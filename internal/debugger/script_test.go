package debugger

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/btdbg/btdbg/internal/e2e"
)

func inUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestScriptsAreReadAsTheyWereMeant(t *testing.T) {
	want := []string{"break main.go:19", `print "é # // x"`, "continue"}
	clean := strings.Join(want, "\n") + "\n"
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	for name, text := range map[string]string{
		"clean":            clean,
		"no last newline":  strings.TrimSpace(clean),
		"CRLF":             crlf,
		"CR":               strings.ReplaceAll(clean, "\n", "\r"),
		"mark":             "\ufeff" + crlf,
		"mark and comment": "\ufeff# set up\n" + clean,
		"UTF-16 LE":        inUTF16(binary.LittleEndian, "\ufeff"+crlf),
		"UTF-16 BE":        inUTF16(binary.BigEndian, "\ufeff"+crlf),
		"UTF-16 unmarked":  inUTF16(binary.LittleEndian, crlf),
		"blank lines":      "\n \t\n" + strings.ReplaceAll(clean, "\n", " \n\n  "),
		"comments":         "// don't\n" + strings.ReplaceAll(clean, "\n", " # why\n# caf\xe9\n"),
	} {
		script, err := parseScript("script", []byte(text))
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if got := slices.DeleteFunc(script.lines, func(line string) bool { return line == "" }); !slices.Equal(got, want) {
			t.Errorf("%s: got %q", name, got)
		}
	}
	for text, want := range map[string]string{"when\nprint \"caf\xe9\"": "script:2:", "\x7fELF\x00\x00\x00": "not text"} {
		if _, err := parseScript("script", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got the error %v, want %s", text, err, want)
		}
	}
}

func TestDelvesOwnScriptsAndAliases(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	write(t, dir, "own.star", "def command_twice(args):\n  dlv_command('next')\n  dlv_command('next')\n")
	converseLive(t, dir, "race", `
		restart -r walk
		continue <walk>
		source own.star
		twice  => <go>
		config alias rewind back
		back   => start of the run`)
}

func TestAScriptStopsAtTheFirstFailure(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	text := inUTF16(binary.LittleEndian, placed("\ufeff# the race\r\n\r\ncontinue <update>\r\nswitch_to_thread 9\r\ncontinue\r\n"))
	r := e2e.Run(t, dir, "debug", "--batch", write(t, dir, "steps", text), debuggee(t), "--", "race")
	if expect(t, r, 125, "Breakpoint 1", "steps:4: switch_to_thread 9: thread 9 does not exist"); strings.Contains(r.Stdout, "exited") {
		t.Errorf("it went on: %v", r)
	}
}
