// Search does the work of scripts/search, from the root of the module.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/btdbg/btdbg/internal/corpus"
	"github.com/btdbg/btdbg/internal/event"
)

var (
	btdbg = flag.String("btdbg", "btdbg", "the command")
	work  = flag.String("work", os.TempDir(), "a folder for binaries and traces")
	seeds = flag.Int("seeds", 5, "how many seeds each median is taken over")

	failed atomic.Bool
)

const manyRuns = 5000

// suites are the corpus's packages of bugs, with the flags that build them.
var suites = []struct{ name, flag string }{{"bugs", "-race=false"}, {"web", "-race=false"}, {"racy", "-race=true"}}

func main() {
	log.SetFlags(0)
	flag.Parse()
	checks := map[string]func(){"cases": cases, "fixed": fixed, "twins": twins, "medians": medians, "standard": standard}
	for _, name := range flag.Args() {
		if checks[name] == nil {
			log.Fatalf("there is no check named %q", name)
		}
		checks[name]()
	}
	if failed.Load() {
		os.Exit(1)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func complain(format string, args ...any) {
	failed.Store(true)
	log.Printf("WRONG: "+format, args...)
}

// run returns a command's output and status.
func run(dir, name string, args ...string) (string, int) {
	command := exec.Command(name, args...)
	command.Dir = dir
	out, err := command.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		log.Fatal(err)
	}
	return string(out), command.ProcessState.ExitCode()
}

// build returns the binary of a folder of testdata, which it makes once.
func build(folder string, flags ...string) string {
	binary := filepath.Join(*work, filepath.Base(folder))
	if _, err := os.Stat(binary); err == nil {
		return binary
	}
	if out, status := run(filepath.Join("testdata", folder), *btdbg, append([]string{"build", "-o", binary, "."}, flags...)...); status != 0 {
		log.Fatal(out)
	}
	return binary
}

// search runs btdbg test or btdbg explore, outside the module.
func search(verb string, args ...string) (corpus.Report, string) {
	folder := must(os.MkdirTemp(*work, ""))
	path := filepath.Join(folder, "report.json")
	out, status := run(*work, *btdbg, slices.Concat([]string{verb, "--report", path, "-o", folder}, args)...)
	if status != 0 && status != 1 {
		log.Fatal(out)
	}
	return must(corpus.ReadReport(path)), out
}

func eachCase(f func(name, binary string)) {
	for _, entry := range must(os.ReadDir("testdata/cases/bugs")) {
		f(entry.Name(), build("cases/bugs/"+entry.Name()))
	}
}

func cases() {
	eachCase(func(name, binary string) {
		var runs []uint64
		var preemptions []int
		for seed := 1; seed <= 10; seed++ {
			r, out := search("explore", "--runs=500", fmt.Sprint("--seed=", seed), binary)
			f := r.Failure("")
			if f == nil {
				complain("%s, seed %d:\n%s", name, seed, out)
				continue
			}
			runs, preemptions = append(runs, f.Run), append(preemptions, f.Preemptions)
			want := event.StatusStuck
			if name == "lostupdate" {
				want = 1
			}
			if out, status := run(*work, *btdbg, "replay", f.Trace); status != want {
				complain("%s, seed %d: the replay ended with status %d:\n%s", name, seed, status, out)
			}
			if (name == "twolocks" || name == "lostupdate") && f.Preemptions != 1 {
				complain("%s, seed %d: %d preemptions", name, seed, f.Preemptions)
			}
		}
		fmt.Printf("%s: found in runs %v, with preemptions %v\n", name, runs, preemptions)
	})
}

// mustPass makes a search that may find nothing.
func mustPass(verb string, args ...string) {
	r, out := search(verb, args...)
	if len(r.Failures) > 0 {
		complain("%s", out)
		return
	}
	for line := range strings.Lines(out) {
		if !strings.HasPrefix(line, "btdbg: ") {
			fmt.Print(line)
		}
	}
}

func fixed() {
	eachCase(func(_, binary string) {
		mustPass("explore", fmt.Sprint("--runs=", manyRuns), "--seed=1", binary, "--", "fixed")
	})
}

func twins() {
	for _, s := range suites {
		mustPass("test", fmt.Sprint("--runs=", manyRuns), "--seed=1", "--leaks", "-run=Fixed$", build("corpus/"+s.name, "--test", "-"+s.flag))
	}
}

// standard leaves the judging of what is found to the reader, since it may be true.
func standard() {
	_, out := search("test", "--runs=100", "--seed=1", "context", "sync", "io", "database/sql")
	fmt.Print(out)
}
