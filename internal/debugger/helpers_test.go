package debugger

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/btdbg/btdbg/internal/e2e"
)

func TestMain(m *testing.M) { e2e.Main(m) }

var (
	debuggeeDir = e2e.Root("testdata", "programs", "debuggee")
	casesDir    = e2e.Root("testdata", "cases")
)

func debuggee(t testing.TB) string {
	t.Helper()
	return e2e.Program(t, debuggeeDir)
}

// record returns a trace of a scene, which ran in dir.
func record(t testing.TB, dir string, scene ...string) string {
	t.Helper()
	trace, r := e2e.Record(t, dir, append([]string{"--seed", "1", debuggee(t), "--"}, scene...)...)
	if r.Status != 0 {
		t.Fatal(r)
	}
	return trace
}

type mark struct {
	file string
	line int
}

var marks = sync.OnceValue(func() map[string]mark {
	all := map[string]mark{}
	files, _ := filepath.Glob(filepath.Join(debuggeeDir, "*.go"))
	for _, file := range files {
		text, _ := os.ReadFile(file)
		for i, line := range strings.Split(string(text), "\n") {
			if _, name, marked := strings.Cut(line, "// @"); marked {
				all[name] = mark{file, i + 1}
			}
		}
	}
	return all
})

// placed replaces each <name> with the place of that mark in the debuggee.
func placed(text string) string {
	return regexp.MustCompile(`<[a-z ]+>`).ReplaceAllStringFunc(text, func(name string) string {
		m := marks()[strings.Trim(name, "<>")]
		return fmt.Sprintf("%s:%d", filepath.Base(m.file), m.line)
	})
}

func write(t testing.TB, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

// converse runs a script in which each command may be followed by "=>" and what it
// must print, as a regular expression, or by "!>" and what it must not. Input is
// piped to the prompt, so that a command may fail.
func converse(t *testing.T, dir, dialogue string, args ...string) string {
	t.Helper()
	type exchange struct{ command, pattern string }
	var exchanges []exchange
	var script strings.Builder
	for line := range strings.Lines(placed(strings.TrimSpace(dialogue))) {
		command := strings.TrimSpace(regexp.MustCompile(`[=!]>.*`).ReplaceAllString(line, ""))
		exchanges = append(exchanges, exchange{command, strings.TrimSpace(strings.TrimPrefix(strings.TrimSpace(line), command))})
		fmt.Fprintln(&script, command)
	}
	var output strings.Builder
	btdbg := e2e.Command(t, dir, append([]string{"debug"}, args...)...)
	btdbg.Env = append(os.Environ(), "XDG_CONFIG_HOME="+t.TempDir())
	btdbg.Stdin, btdbg.Stdout, btdbg.Stderr = strings.NewReader(script.String()), &output, &output
	status := e2e.Start(t, btdbg)().Status
	answers := strings.Split(output.String(), promptText)[1:]
	if status != 0 || len(answers) != len(exchanges)+1 {
		t.Fatalf("status %d after %d prompts:\n%s", status, len(answers), &output)
	}
	for i, e := range exchanges {
		pattern, wanted := "Command failed", false
		if e.pattern != "" {
			pattern, wanted = strings.TrimSpace(e.pattern[2:]), e.pattern[0] == '='
		}
		failed := strings.Contains(answers[i], "Command failed") && !strings.Contains(pattern, "failed")
		if regexp.MustCompile("(?s)"+pattern).MatchString(answers[i]) != wanted || failed {
			t.Fatalf("command %d, %s %s, printed:\n%s", i+1, e.command, e.pattern, answers[i])
		}
	}
	return output.String()
}

// converseLive is converse on a live run of a scene.
func converseLive(t *testing.T, dir, scene, dialogue string) string {
	t.Helper()
	return converse(t, dir, dialogue, debuggee(t), "--", scene)
}

func expect(t *testing.T, r e2e.Result, status int, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if r.Status != status || !regexp.MustCompile("(?s)"+pattern).MatchString(r.Stdout+r.Stderr) {
			t.Fatalf("want status %d and %s; got %v", status, pattern, r)
		}
	}
}
