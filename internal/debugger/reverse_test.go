package debugger

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/e2e"
)

func TestWhoLastWroteThis(t *testing.T) {
	t.Parallel()
	converse(t, "", `
		continue <written>
		checkpoint
		watch -w level
		rewind                => Thread 2 is about to write level.*<last level>
		print level           => ^1\n
		clearall
		restart c1
		watch -w mine.Balance
		rewind                => Thread 2 is about to write mine.Balance.*<last balance>
		print mine.Balance    => ^20\n
		clearall
		continue <written>
		rev next
		watch -w mine.Limit
		rewind                => Thread 3 is about to write mine.Limit.*<last limit>
		print mine.Limit      => ^0\n
		continue              => Thread 3 has written mine.Limit, at <last limit>
		clearall
		watch -r level
		continue              => Thread 1 reads level.*<read level>
		clearall
		continue <written>
		watch -w seen         => failed: seen is neither a global nor in the heap
		watch -w *accounts[0] => set at`, record(t, "", "writers"))
}

func TestWatchForwards(t *testing.T) {
	t.Parallel()
	converseLive(t, "", "writers", `
		watch -w level
		continue    => Thread 1 writes level.*<first level>
		print level => ^1\n
		continue    => Thread 2 writes level.*<last level>
		continue    => exited with status 0
		rewind      => <last level>`)
}

func TestRewindShowsTheEarlierRequest(t *testing.T) {
	t.Parallel()
	trace, _ := e2e.Record(t, casesDir, "./replay/httpself", "--", "2")
	output := converse(t, "", `
		break main.go:30
		continue
		continue
		print r.URL.Path + r.RemoteAddr
		continue
		print r.URL.Path + r.RemoteAddr
		rewind => Breakpoint 1
		print r.URL.Path + r.RemoteAddr`, trace)
	seen := regexp.MustCompile(`"/\d+127.*"`).FindAllString(output, -1)
	if len(seen) != 3 || seen[0] != seen[2] || seen[0] == seen[1] {
		t.Errorf("the requests were %v", seen)
	}
}

func TestGoingBackInALiveRunRepeatsNothing(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	converseLive(t, dir, "effects", `
		break <effect>
		continue => ^effect 0\n
		continue => ^effect 1\n
		rewind
		print i  => ^0\n
		rewind   => start of the run
		continue !> effect \d
		continue !> effect \d
		continue => ^effect 2\n
		seek 0
		clearall
		continue => ^Process \d+ has exited`)
	if text, _ := os.ReadFile(filepath.Join(dir, "effects.txt")); string(text) != "012" {
		t.Errorf("the file has %q", text)
	}
}

func TestGoingBackOverALoopOnAnIterator(t *testing.T) {
	t.Parallel()
	converseLive(t, "", "ranging", `
		continue <ranged>
		rev next
		rev next
		rev next  => <doubled>
		print sum => ^5\n
		rev next  => <body>`)
}

func TestGoingBackOutOfACall(t *testing.T) {
	t.Parallel()
	converseLive(t, "", "walk", `
		continue <send>
		continue <add>
		rev next 3 => \n=.[^\n]*func add
		rev next   => <call>
		break
		continue   => <call>.*thread 3`)
}

func TestGoingBackInAnEndlessLine(t *testing.T) {
	t.Parallel()
	converseLive(t, "", "spin", `
		seek 2000000
		rev next
		rev next => <spin>.*tick 199999\d`)
}

func TestGoingBackFromACrash(t *testing.T) {
	t.Parallel()
	trace, _ := e2e.Record(t, "", debuggee(t), "--", "crash")
	converse(t, "", `
		continue => unrecovered-panic.*<crash>
		continue => nil pointer dereference.*exited with status 2
		watch -w level
		rewind   => <before crash>`, trace)
}

func TestAnEditCannotBeReplayed(t *testing.T) {
	t.Parallel()
	converseLive(t, "", "race", `
		continue <race>
		set level = 40
		next
		rev next => failed: no replay can repeat the change
		continue => level 42
		restart
		continue => where the run`)
}

func TestSeekFromTheCommandLine(t *testing.T) {
	t.Parallel()
	trace := record(t, "", "loop", "100000")
	converse(t, "", `
		when           => ^tick 150000, thread 1
		stack          => ^0 .* main.loop
		seek 90000     => tick 90000
		seek 999999999 => The run ends at tick`, trace, "--seek", "150000")
}

func TestAFastTrace(t *testing.T) {
	t.Parallel()
	trace, _ := e2e.Record(t, debuggeeDir, "--fast", ".", "--", "writers")
	converse(t, "", `
		continue <written>
		watch -w level
		rewind             => Thread 2 is about to write level.*<last level>
		clearall
		continue <written>
		rev next           => memory.go`, trace)
}

func TestACutTrace(t *testing.T) {
	t.Parallel()
	trace := record(t, "", "loop", "100000")
	dir := t.TempDir()
	converse(t, dir, `
		seek 5000
		freeze 1
		thaw 1
		seek 6000
		save cut.btr => up to tick 6000`, trace)
	converse(t, dir, `
		continue => Stopped at tick 600\d, where the run was cut
		rev next => main.loop`, "cut.btr")
}

func TestListShowsTheRecordedSources(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	const text = "package main\n\nfunc main() {\n\tprintln(\"as recorded\")\n}\n"
	source := write(t, dir, "main.go", text)
	trace, _ := e2e.Record(t, dir, "main.go")
	const dialogue = `
		continue main.go:4 => as recorded
		list main.go:1     => as recorded`
	write(t, dir, "main.go", strings.ReplaceAll(text, "as recorded", "changed now"))
	converse(t, dir, dialogue, trace)
	os.Remove(source)
	converse(t, dir, dialogue, trace)
}
