package e2e_test

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/e2e"
)

func TestChildOutputReplaysInOrder(t *testing.T) {
	t.Parallel()
	scripts := []string{"echo one; echo aside >&2", "head -c 300000 /dev/zero | tr '\\0' x", "echo two; touch marker"}
	want := "start\none\nstart\n" + strings.Repeat("x", 300000) + "start\ntwo\nend\n"
	for _, flags := range settings {
		trace, r := e2e.Record(t, "", append(append(flags, zoo(t), "--", "inherit"), scripts...)...)
		if expect(t, r, 0, "aside"); r.Stdout != want || strings.Contains(r.Stderr, "warning") {
			t.Fatalf("%v: %.300q\n%s", flags, r.Stdout, r.Stderr)
		}
		if again := e2e.MustReplay(t, trace, r); again.Stderr != "aside\n" {
			t.Errorf("%v: the replay said %q", flags, again.Stderr)
		}
	}
}

func TestChildOutputKeepsItsOrderInOneFile(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	command := e2e.Command(t, dir, "record", "-o", "run.btr", zoo(t), "--", "inherit", "for i in 1 2; do echo out; echo err >&2; done")
	both, err := os.Create(filepath.Join(dir, "log"))
	assert.NoError(t, err)
	defer both.Close()
	command.Stdout, command.Stderr = both, both
	expect(t, e2e.Start(t, command)(), 0)
	const want = "start out err out err end"
	assert.ContainsWords(t, read(t, both.Name()), want)
	assert.ContainsWords(t, e2e.Run(t, dir, "replay", "run.btr").Stdout, want)
}

func TestChildThatOutlivesTheProgramKeepsItsOutput(t *testing.T) {
	t.Parallel()
	command := e2e.Command(t, "", "record", zoo(t), "--", "inherit", " read word; echo $word")
	input, typed, err := os.Pipe()
	assert.NoError(t, err)
	shown, output, err := os.Pipe()
	assert.NoError(t, err)
	command.Stdin, command.Stdout, command.Stderr = input, output, output
	expect(t, e2e.Start(t, command)(), 0)
	output.Close()
	_, err = io.WriteString(typed, "late\n")
	assert.NoError(t, err)
	all, err := io.ReadAll(shown)
	assert.NoError(t, err)
	assert.ContainsWords(t, string(all), "start end late")
}

func TestChildOutputThatNobodyReadsEndsTheRun(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	command := e2e.Command(t, dir, "record", "-o", "run.btr", zoo(t), "--", "inherit", "yes")
	shown, output, err := os.Pipe()
	assert.NoError(t, err)
	command.Stdout = output
	wait := e2e.Start(t, command)
	output.Close()
	_, err = io.ReadFull(shown, make([]byte, 100))
	assert.NoError(t, err)
	shown.Close()
	expect(t, wait(), 141)
	expect(t, e2e.Run(t, dir, "replay", "run.btr"), 141)
}

func TestChildKeepsATerminalWithAWarning(t *testing.T) {
	t.Parallel()
	screen, terminal, err := pty.Open()
	assert.NoError(t, err)
	defer screen.Close()
	defer terminal.Close()
	command := e2e.Command(t, "", "record", zoo(t), "--", "inherit", "test -t 1")
	command.Stdout = terminal
	expect(t, e2e.Start(t, command)(), 0, "a child process shares standard output")
}
