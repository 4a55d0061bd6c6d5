package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/btdbg/btdbg/replay"
)

const cases = "testdata/cases"

// workload is a program in testdata/cases, with its argument.
type workload struct{ name, pkg, argument string }

func speed(name string) workload { return workload{name, "./speed", name} }

func httpself(requests int) workload {
	return workload{"httpself", "./replay/httpself", strconv.Itoa(requests)}
}

const requests = 2000

func (w workload) native(settings ...string) command {
	return append(settings, built(w.pkg, "go", "-C", cases, "build"), w.argument)
}

func (w workload) trace() string { return filepath.Join(work, w.name+w.argument+".btr") }

func (w workload) record(buildFlags ...string) command {
	binary := built(w.pkg, slices.Concat([]string{"-C", cases, btdbg(), "build"}, buildFlags)...)
	return command{btdbg(), "record", "-o", w.trace(), binary, "--", w.argument}
}

func recordingRows() (rows []row) {
	for _, c := range []struct {
		workload
		bound float64
	}{{speed("sort"), 1.05}, {speed("pingpong"), 1}, {speed("spawn"), 1.3}, {httpself(requests), 1.2}} {
		rows = append(rows, row{"record --fast " + c.name + " / native on one core", atMost(c.bound), func() samples {
			return byTurns(c.record("--fast"), c.native("GOMAXPROCS=1"))
		}}, row{"record --fast " + c.name + " / native on all cores", target{}, func() samples {
			return byTurns(c.record("--fast"), c.native())
		}})
	}
	usual, tenfold := httpself(requests), httpself(10*requests)
	return append(rows, row{"record sort / native on one core", atMost(2), func() samples {
		return byTurns(speed("sort").record(), speed("sort").native("GOMAXPROCS=1"))
	}}, row{"replay httpself / its recording", atMost(0.5), func() samples {
		return byTurns(command{btdbg(), "replay", usual.trace()}, usual.record("--fast"))
	}}, row{"record nothing from source / go run", atMost(3), func() samples {
		w := speed("nothing")
		return byTurns(command{"-C", cases, btdbg(), "record", "-o", w.trace(), w.pkg, "--", w.argument},
			command{"-C", cases, "go", "run", w.pkg, w.argument})
	}}, row{"record ten times the requests: time", atMost(11), func() samples {
		return byTurns(tenfold.record("--fast"), usual.record("--fast"))
	}}, row{"record ten times the requests: trace less executable", atMost(11), func() (s samples) {
		for range min(*rounds, 3) {
			usual.record("--fast").run()
			tenfold.record("--fast").run()
			small, large := sizeLessExecutable(usual.trace()), sizeLessExecutable(tenfold.trace())
			s.values, s.detail = append(s.values, large/small), fmt.Sprintf("%.1f MB against %.1f MB", large/1e6, small/1e6)
		}
		return s
	}})
}

// sizeLessExecutable relies on a reader's taking no more of a file than it needs.
func sizeLessExecutable(trace string) float64 {
	file, err := os.Open(trace)
	check(err)
	defer file.Close()
	r, err := replay.NewReader(file)
	check(err)
	check(r.ReadExecutable(io.Discard))
	rest, err := io.Copy(io.Discard, file)
	check(err)
	return float64(rest)
}
