package debugger

import (
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/go-delve/delve/pkg/config"
	"github.com/go-delve/delve/service/api"

	"github.com/btdbg/btdbg/internal/e2e"
)

var (
	walkSeed  = flag.Uint64("walk.seed", 1, "the seed of the random walk, and of its schedule")
	walkMoves = flag.Int("walk.moves", 30, "how many moves the random walk makes")
)

// openConsole debugs in this process, where Delve waits for any child. So a test
// that uses it is not parallel.
func openConsole(t testing.TB, trace string) (c *console, run func(format string, args ...any)) {
	target, err := Recorded(trace)
	if err != nil {
		t.Fatal(err)
	}
	s, err := Open(target, Output{io.Discard, io.Discard, io.Discard})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	if c, err = newConsole(s, new(config.Config)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.close)
	return c, func(format string, args ...any) {
		t.Helper()
		if err := c.run(placed(fmt.Sprintf(format, args...))); err != nil {
			t.Fatalf("%s: %v", fmt.Sprintf(format, args...), err)
		}
	}
}

// sight is what a user sees at a stop.
type sight struct {
	tick                int64
	thread, line, depth int
	variables           string
}

func look(t *testing.T, c *console) sight {
	here := api.EvalScope{GoroutineID: -1}
	thread, _ := c.s.selected()
	frames, err := c.client.Stacktrace(-1, 20, 0, 0, &api.LoadConfig{})
	total, errTotal := c.client.EvalVariable(here, "main.total", api.LoadConfig{})
	if err != nil || errTotal != nil {
		t.Fatal(err, errTotal)
	}
	s := sight{c.s.current.at.tick, thread.ID, frames[0].Line, len(frames), "total=" + total.Value}
	for _, f := range frames {
		for _, v := range append(f.Arguments, f.Locals...) {
			if v.Kind == reflect.Int && !strings.HasPrefix(v.Name, "~") && c.s.code.own[f.File] != nil {
				s.variables += " " + v.Name + "=" + v.Value
			}
		}
	}
	return s
}

// footprint is a stop that a thread made going forwards.
type footprint struct {
	sight
	checkpoint int
	into       string // the command that led to the next one
	returned   bool   // it is in the middle of a line, after a call
}

// walkForwards steps through one thread's function, and into those that it calls.
func walkForwards(t *testing.T, c *console, run func(string, ...any), start string) (path []footprint) {
	lines := strings.Split(string(c.s.code.own[marks()["walk"].file]), "\n")
	run("restart")
	run("break %s", start)
	run("continue")
	run("clearall")
	for {
		run("checkpoint")
		f := footprint{sight: look(t, c), checkpoint: c.s.checked, into: "next"}
		f.returned = len(path) > 0 && f.depth < path[len(path)-1].depth
		text := lines[f.line-1]
		if !f.returned && (strings.Contains(text, ":= factorial(") || strings.Contains(text, ":= add(")) {
			f.into = "step"
		}
		if path = append(path, f); f.line == marks()["walked"].line || f.line == marks()["worked"].line {
			return path
		}
		run("%s", f.into)
	}
}

// TestRandomWalk predicts where each move ends from what going forwards has shown.
func TestRandomWalk(t *testing.T) {
	trace, _ := e2e.Record(t, "", "--policy", "random", "--seed", fmt.Sprint(*walkSeed), debuggee(t), "--", "walk")
	c, run := openConsole(t, trace)
	var paths [][]footprint
	for _, start := range []string{"<walk>", "<worker> if id == 1", "<worker> if id == 2"} {
		paths = append(paths, walkForwards(t, c, run, start))
	}
	random := rand.New(rand.NewPCG(*walkSeed, 0))
	thread, at := 2, len(paths[2])-1
	made := map[string]int{}
	var kinds []int // so that each comes up
	for moves := 0; moves < *walkMoves; moves++ {
		if len(kinds) == 0 {
			kinds = random.Perm(8)
		}
		from := paths[thread][at]
		// seek finds the nearest footprint in a direction, or -1.
		seek := func(direction int, suits func(footprint) bool) int {
			for i := at + direction; i >= 0 && i < len(paths[thread]); i += direction {
				if f := paths[thread][i]; suits(f) && (direction > 0 || !f.returned) {
					return i
				}
			}
			return -1
		}
		anywhere := func(footprint) bool { return true }
		noDeeper := func(f footprint) bool { return f.depth <= from.depth }
		outside := func(f footprint) bool { return f.depth < from.depth }
		command, toThread, to := "", thread, -1
		switch kinds[0] {
		case 0:
			command, to = from.into, seek(1, anywhere)
		case 1:
			command, to = "next", seek(1, func(f footprint) bool { return outside(f) || noDeeper(f) && !f.returned })
		case 2:
			command, to = "stepout", seek(1, outside)
		case 3:
			command, to = "rev step", seek(-1, anywhere)
		case 4:
			command, to = "rev next", seek(-1, noDeeper)
		case 5:
			command, to = "rev stepout", seek(-1, outside)
		case 6:
			command = "rewind"
			toThread, to = nearestHit(paths, thread, at, -1)
		case 7:
			command = "continue"
			toThread, to = nearestHit(paths, thread, at, 1)
		}
		// Where the move cannot be made, jump: most often into a call, where any can.
		if to >= 0 {
			kinds = kinds[1:]
		} else {
			for to < 0 || paths[toThread][to].depth == paths[toThread][0].depth && random.IntN(4) > 0 {
				toThread = random.IntN(len(paths))
				to = random.IntN(len(paths[toThread]))
			}
			command = fmt.Sprint("restart c", paths[toThread][to].checkpoint)
		}
		if command == "rewind" || command == "continue" {
			run("break <round>")
		}
		run("%s", command)
		run("clearall")
		if got, want := look(t, c), paths[toThread][to].sight; got != want {
			t.Fatalf("move %d, %s from %+v:\n got %+v\nwant %+v", moves, command, from.sight, got, want)
		}
		made[strings.TrimRight(command, "0123456789")]++
		thread, at = toThread, to
	}
	t.Logf("%d, %d and %d stops going forwards; moves: %v", len(paths[0]), len(paths[1]), len(paths[2]), made)
}

// nearestHit finds the next start of the marked line in a direction, in any thread.
func nearestHit(paths [][]footprint, thread, at int, direction int64) (toThread, to int) {
	// Only one thread runs its own code in a tick.
	order := func(thread, at int) int64 { return direction * (paths[thread][at].tick<<16 + int64(at)) }
	to = -1
	for other, path := range paths {
		for i, f := range path {
			if f.line == marks()["round"].line && !f.returned && order(other, i) > order(thread, at) && (to < 0 || order(other, i) < order(toThread, to)) {
				toThread, to = other, i
			}
		}
	}
	return toThread, to
}
