package e2e_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/e2e"
)

const (
	module = "module app\n\ngo 1.26\n"
	// hello imports nothing, and so is quick to build.
	hello = "package main\n\nfunc main() { println(\"hello\") }\n"
)

func runWithEnv(t *testing.T, dir string, env []string, args ...string) e2e.Result {
	t.Helper()
	command := e2e.Command(t, dir, args...)
	command.Env = append(command.Environ(), env...)
	return e2e.Start(t, command)()
}

func TestBadInputGivesOneMessageAndKeepsTheOldTrace(t *testing.T) {
	t.Parallel()
	dir := write(t, t.TempDir(), "go.mod", module, "good/main.go", hello, "lib/lib.go", "package lib\n",
		"broken/main.go", "package main\n\nfunc main() { undefinedName() }\n", "old.btr", "precious", "notes.txt", "text",
		"oldgo/go", "#!/bin/sh\necho '{\"GOVERSION\":\"go1.21.4\",\"GOOS\":\"linux\",\"GOARCH\":\"amd64\"}'\n")
	assert.NoError(t, os.Chmod(filepath.Join(dir, "oldgo/go"), 0o777))
	for _, c := range []struct{ args, env, said string }{
		{"./missing", "", "missing"},
		{"./broken", "", "undefined: undefinedName"},
		{"./lib", "", "not a main package"},
		{"./...", "", "3 packages"},
		{"--test ./lib", "", "has no tests"},
		{"/bin/sh", "", "btdbg build -o"},
		{"notes.txt", "", "is not a package"},
		{"./good", "GOARCH=arm64", "linux/arm64 is not supported"},
		{"./good", "PATH=" + filepath.Join(dir, "oldgo"), "go1.21.4 is not supported"},
		{"./good", "PATH=/nowhere", "no go command"},
		{"./good -o nowhere/x.btr", "", "cannot write the trace nowhere/x.btr"},
		{"./good -o good", "", "it is a folder"},
		{"./good -o good/main.go", "", "a Go file"},
		{"./good extra", "", "go after --"},
		{"", "", "name a TARGET"},
		{"./good --policy=best", "", "round-robin"},
		{"./good --max-size=big", "", "500MB"},
	} {
		r := runWithEnv(t, dir, strings.Fields(c.env), append([]string{"record", "-o", "old.btr"}, strings.Fields(c.args)...)...)
		messages := strings.Count(r.Stderr, "btdbg: ") - strings.Count(r.Stderr, "btdbg: first build")
		if expect(t, r, 125, c.said); messages != 1 || r.Stdout != "" || read(t, filepath.Join(dir, "old.btr")) != "precious" {
			t.Errorf("%s: want one message and the old trace kept, got %v", c.args, r)
		}
	}
	if left, _ := filepath.Glob(filepath.Join(dir, ".btdbg*")); len(left) > 0 {
		t.Errorf("drafts were left: %v", left)
	}
}

func TestProjectsAsTheyCome(t *testing.T) {
	const (
		usesDep = "package main\n\nimport \"example.test/dep\"\n\nfunc main() { println(dep.Word) }\n"
		dep     = "package dep\n\nvar Word = \"hello\"\n"
		depMod  = "module example.test/dep\n\ngo 1.26\n"
		require = module + "\nrequire example.test/dep v1.0.0\n"
		tagged  = "//go:build special\n\n" + hello
	)
	for name, c := range map[string]struct {
		files     []string
		args, env string
	}{
		"vendor": {files: []string{"go.mod", require, "main.go", usesDep, "vendor/example.test/dep/dep.go", dep,
			"vendor/modules.txt", "# example.test/dep v1.0.0\n## explicit; go 1.26\nexample.test/dep\n"}, args: "."},
		"workspace": {files: []string{"go.work", "go 1.26\n\nuse ./app\nuse ./dep\n", "app/go.mod", module, "app/main.go", usesDep,
			"dep/go.mod", depMod, "dep/dep.go", dep}, args: "./app"},
		"replace": {files: []string{"go.mod", require + "\nreplace example.test/dep => ./dep\n", "main.go", usesDep,
			"dep/go.mod", depMod, "dep/dep.go", dep}, args: "app"},
		"tags":    {files: []string{"go.mod", module, "main.go", tagged}, args: "--tags special ."},
		"GOFLAGS": {files: []string{"go.mod", module, "main.go", tagged}, args: ".", env: "GOFLAGS=-tags=special -trimpath -buildmode=pie -ldflags=-s"},
		"embed": {files: []string{"go.mod", module, "word", "hello", "main.go",
			"package main\n\nimport _ \"embed\"\n\n//go:embed word\nvar word string\n\nfunc main() { println(word) }\n"}, args: "."},
		"old go line": {files: []string{"go.mod", "module app\n\ngo 1.16\n", "main.go", "package main\n\nimport \"time\"\n\n" +
			"func main() { t := time.NewTimer(1); time.Sleep(1e6); if !t.Stop() { <-t.C }; println(\"hello\") }\n"}, args: "."},
		"files, no module": {files: []string{"a.go", "package main\n\nfunc main() { println(word) }\n", "b.go", "package main\n\nvar word = \"hello\"\n"}, args: "a.go b.go"},
		"test": {files: []string{"go.mod", module, "p/testdata/word", "hello", "p/p_test.go", "package p_test\n\nimport (\"os\"; \"testing\"; \"testing/synctest\"; \"time\")\n\n" +
			"func TestWord(t *testing.T) { synctest.Test(t, func(*testing.T) { go time.Sleep(1); time.Sleep(time.Hour); synctest.Wait() }); b, _ := os.ReadFile(\"testdata/word\"); println(string(b)) }\n"}, args: "--test ./p"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := write(t, filepath.Join(t.TempDir(), "mes données"), c.files...)
			var env []string
			if c.env != "" {
				env = append(env, c.env)
			}
			r := runWithEnv(t, dir, env, append([]string{"record", "-o", "run.btr"}, strings.Fields(c.args)...)...)
			expect(t, r, 0, "hello")
			expect(t, e2e.MustReplay(t, filepath.Join(dir, "run.btr"), r), 0, "hello")
			for i := 0; i < len(c.files); i += 2 {
				if read(t, filepath.Join(dir, c.files[i])) != c.files[i+1] {
					t.Errorf("%s was changed", c.files[i])
				}
			}
		})
	}
}

// A target's last executable is kept, and patched again after each link.
func TestARebuildFollowsTheSources(t *testing.T) {
	t.Parallel()
	const (
		callsCount = "package main\n\nimport \"app/count\"\n\nfunc main() { count.Up(); println(\"counted\") }\n"
		count      = "package count\n\nvar N int\n\nfunc Up() { for range 5000 { N++ } }\n"
	)
	dir := write(t, t.TempDir(), "go.mod", module, "main.go", hello, "count/count.go", count)
	expect(t, e2e.Run(t, dir, "run", "."), 0, "hello")
	write(t, dir, "main.go", callsCount)
	for range 2 {
		trace, r := e2e.Record(t, dir, ".")
		expect(t, r, 0, "counted")
		var shown struct{ Ticks int }
		assert.NoError(t, json.Unmarshal([]byte(e2e.Run(t, "", "show", "--json", trace).Stdout), &shown))
		if shown.Ticks < 5000 {
			t.Errorf("the run has %d ticks, so the new package has no points", shown.Ticks)
		}
	}
	write(t, dir, "count/count.go", count+"\nvar _ = undefinedName\n")
	expect(t, e2e.Run(t, dir, "run", "."), 125, "undefined: undefinedName")
}

func TestCgoRunsWithOneWarning(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("gcc"); err != nil {
		t.Skip("cgo needs a C compiler, and there is no gcc")
	}
	trace, r := e2e.Record(t, "", program(t, "programs/withc"))
	if expect(t, r, 0, "C code"); r.Stdout != "42\n" || strings.Count(r.Stderr, "warning") != 1 {
		t.Fatal(r)
	}
	e2e.MustReplay(t, trace, r)
	// A thread of C's wakes a goroutine, which must not pass for a deadlock.
	if r := e2e.Run(t, "", "run", program(t, "programs/withc"), "--", "thread"); r.Stdout != "42\n" {
		t.Fatal(r)
	}
}

// Each command makes the graft for itself, and both must end up with a whole one.
func TestFirstBuildsAtOnceAndLatestTrace(t *testing.T) {
	t.Parallel()
	dir, cache := write(t, t.TempDir(), "go.mod", module, "main.go", hello), t.TempDir()
	env := []string{"BTDBG_CACHE=" + cache}
	expect(t, runWithEnv(t, dir, env, "replay"), 125, "no latest trace")
	other := e2e.Command(t, dir, "run", ".")
	other.Env = append(other.Environ(), env...)
	wait := e2e.Start(t, other)
	first, second := runWithEnv(t, dir, env, "record", "."), wait()
	expect(t, first, 0, "hello", "recording to app.btr with seed")
	expect(t, second, 0, "hello")
	assert.ContainsWords(t, first.Stderr+second.Stderr, "first build")
	if grafts, _ := os.ReadDir(filepath.Join(cache, "goroot")); len(grafts) != 1 {
		t.Errorf("want one graft, got %v", grafts)
	}
	expect(t, runWithEnv(t, t.TempDir(), env, "replay"), 0, "app.btr", "hello")
	assert.NoError(t, os.RemoveAll(cache))
	expect(t, runWithEnv(t, dir, env, "replay"), 0, "app.btr", "hello")
}

func TestDoctorHelpAndCompletion(t *testing.T) {
	t.Parallel()
	healthy := e2e.Run(t, "", "doctor")
	expect(t, healthy, 0)
	assert.ContainsWords(t, healthy.Stdout, "ok linux", "ok go go1.", "ptrace", "ok kernel")
	sick := runWithEnv(t, t.TempDir(), []string{"PATH=/nowhere"}, "doctor")
	expect(t, sick, 125)
	assert.ContainsWords(t, sick.Stdout, "FAILED go there is no go command")

	for _, command := range []string{"record", "replay", "run", "build", "show", "doctor"} {
		assert.ContainsWords(t, e2e.Run(t, "", command, "--help").Stdout, "Examples: btdbg "+command)
	}
	assert.ContainsWords(t, e2e.Run(t, "", "completion", "bash").Stdout, "__start_btdbg")
	assert.ContainsWords(t, e2e.Run(t, "", "__complete", "record", "--policy", "").Stdout, "round-robin fifo random")
	assert.ContainsWords(t, e2e.Run(t, "", "--version").Stdout, "trace formats up to 1")
	expect(t, e2e.Run(t, "", "recort"), 125, "record")
}
