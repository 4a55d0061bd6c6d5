package e2e_test

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

// program builds a package under testdata, once for all tests.
func program(t *testing.T, folder string, flags ...string) string {
	t.Helper()
	return e2e.Program(t, e2e.Root("testdata", folder), flags...)
}

func zoo(t *testing.T) string { return program(t, "programs/zoo") }

// recordZoo records one of the zoo's programs with flags.
func recordZoo(t *testing.T, name string, flags ...string) (trace string, r e2e.Result) {
	t.Helper()
	return e2e.Record(t, "", append(flags, zoo(t), "--", name)...)
}

// expect checks a status, and that standard error has each of some texts.
func expect(t *testing.T, r e2e.Result, status int, said ...string) {
	t.Helper()
	if r.Status != status {
		t.Fatalf("want status %d, got %v", status, r)
	}
	assert.ContainsWords(t, r.Stderr, said...)
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	assert.NoError(t, err)
	return string(data)
}

// write makes files, given as names and texts, and their folders.
func write(t *testing.T, dir string, namesAndTexts ...string) string {
	t.Helper()
	for i := 0; i < len(namesAndTexts); i += 2 {
		path := filepath.Join(dir, namesAndTexts[i])
		assert.NoError(t, os.MkdirAll(filepath.Dir(path), 0o777))
		assert.NoError(t, os.WriteFile(path, []byte(namesAndTexts[i+1]), 0o666))
	}
	return dir
}

// place returns file:line for the line of the zoo that ends in a comment.
func place(t *testing.T, file, comment string) string {
	t.Helper()
	before, _, found := strings.Cut(read(t, e2e.Root("testdata/programs/zoo", file)), "// "+comment+"\n")
	if !found {
		t.Fatalf("%s has no comment %q", file, comment)
	}
	return fmt.Sprintf("%s:%d", file, strings.Count(before, "\n")+1)
}

// live is a running btdbg whose standard output is read line by line.
type live struct {
	*exec.Cmd
	t       *testing.T
	lines   *bufio.Reader
	printed strings.Builder
	wait    func() e2e.Result
}

func startLive(t *testing.T, command *exec.Cmd) *live {
	t.Helper()
	r, w, err := os.Pipe()
	assert.NoError(t, err)
	t.Cleanup(func() { r.Close() })
	command.Stdout = w
	l := &live{Cmd: command, t: t, lines: bufio.NewReader(r), wait: e2e.Start(t, command)}
	w.Close()
	return l
}

func (l *live) line() string {
	l.t.Helper()
	line, err := l.lines.ReadString('\n')
	l.printed.WriteString(line)
	if err != nil {
		l.t.Fatalf("the output ended early: %v", l.finish())
	}
	return strings.TrimSpace(line)
}

// finish waits until every process that has the output has ended.
func (l *live) finish() e2e.Result {
	_, _ = l.lines.WriteTo(&l.printed)
	r := l.wait()
	r.Stdout = l.printed.String()
	return r
}
