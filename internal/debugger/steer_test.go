package debugger

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/e2e"
)

const twolocksScript = `break main.go:19
continue
switch_to_thread 3
continue
clearall
continue
mutexes
save stuck.btr
`

// deadlocks runs a script that must end in a deadlock, and replays what it saves.
func deadlocks(t *testing.T, script, target string, patterns ...string) {
	t.Helper()
	dir := t.TempDir()
	expect(t, e2e.Run(t, dir, "debug", "--batch", write(t, dir, "script", script), target), 0, patterns...)
	expect(t, e2e.Run(t, dir, "replay", "stuck.btr"), 2, patterns[0])
}

func TestAScriptDeadlocksTwolocks(t *testing.T) {
	t.Parallel()
	binary := e2e.Build(t, casesDir, "./bugs/twolocks")
	trace, _ := e2e.Record(t, "", binary)
	for _, target := range []string{binary, trace} {
		deadlocks(t, twolocksScript, target, "deadlock: 2 threads wait for each other",
			`main.lockA +thread 2 \(taken at main.go:18\) +thread 3\nmain.lockB +thread 3 \(taken at main.go:18\) +thread 2`)
	}
}

func TestAScriptDeadlocksThePhilosophers(t *testing.T) {
	t.Parallel()
	each := func(format string) (lines string) {
		for id := 2; id <= 6; id++ {
			lines += fmt.Sprintf(format, id)
		}
		return lines
	}
	script := "continue main.go:35\n" + each("freeze %d\n") + each("thaw %[1]d\ncontinue main.go:19\nfreeze %[1]d\n") +
		each("thaw %d\n") + "continue\nmutexes\nsave stuck.btr\n"
	deadlocks(t, script, e2e.Build(t, casesDir, "./bugs/philosophers"), "deadlock: 5 threads wait for each other", `main.forks\[4\] +thread 6 .* thread 5`)
}

func TestLibraryThreads(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	converse(t, dir, `
		continue main.go:14 => thread 4
		step                => main.go:15
		bthreads            => 2 +main +blocked +1 .* joins thread 4.*3 +listener +blocked.*\* 4 +left +running +2 +main.go:15 in main.transfer +A.*5 +right +ready
		conds               => bell +thread 3
		stack               !> bthreads
		switch_to_thread 5  => main.go:27
		continue main.go:15 => thread 5
		rev next            => main.go:14
		continue            => deadlock
		mutexes             => A +thread 4 \(taken at main.go:14\) +thread 5\nB +thread 5 \(taken at main.go:14\) +thread 4
		save stuck.btr`, e2e.Build(t, "testdata/library", "."))
	expect(t, e2e.Run(t, dir, "replay", "stuck.btr"), 2, "deadlock", "holds A", "wants B")
}

func TestListingsAndRefusals(t *testing.T) {
	t.Parallel()
	converseLive(t, "", "waiting", `
		continue <waiting>
		bthreads            => \* 1 +main +running +- +<waiting> in main.waiting +main.door, main.shelf for reading.*2 +- +blocked +1 .* wants main.door.*7 +- +ready +1 +waiting.go
		mutexes             => main.door +thread 1 \(taken at <door>\) +thread 2
		conds               => main.bell \S+ +thread 3
		chans               => full \S+ +1 of 1 +thread 4 +-
		goroutines          => \[6 goroutines\]
		goroutines -group userloc !> Goroutine \d{9}
		goroutine 2 stack   => ^0 .* main.waiting.func1
		internals on
		goroutine 2 stack   => ^0 .* runtime.gopark
		internals off
		switch_to_thread 2  => failed: thread 2 is blocked: it wants main.door
		switch_to_thread 6  => failed: thread 6 has finished
		switch_to_thread 99 => failed: thread 99 does not exist
		switch_to_thread x  => failed: give the number of a thread
		thaw 7              => failed: thread 7 is not frozen
		freeze 7
		switch_to_thread 7  => failed: thread 7 is frozen
		thaw 7
		bogus               => failed: "bogus" is not a command
		continue            => ^one\nseven\nall done\nProcess \d+ has exited with status 0\n$
		next                => failed: the run is over`)
}

func TestASwitchInAReplayStartsATimeline(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	converse(t, dir, `
		continue <update>
		next
		rev next
		checkpoint
		switch_to_thread 3 => A new timeline
		continue           => level 1
		save lost.btr
		restart c1         => <update>
		continue           => level 2`, record(t, "", "race"))
	expect(t, e2e.Run(t, dir, "replay", "lost.btr"), 0, "^level 1\n$")
}

func TestFrozenThreadsStandStill(t *testing.T) {
	t.Parallel()
	converse(t, "", `
		continue <race>
		freeze 2
		continue    => No thread can run but those that are frozen
		print level => ^1\n
		bthreads    => 2 +- +ready, frozen
		thaw 2
		continue    => level 2`, record(t, "", "race"))
}

func TestATimelineUsesTheInputThatFits(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	write(t, dir, "a.txt", "first")
	write(t, dir, "b.txt", "second")
	converse(t, "", `
		continue <readers>
		switch_to_thread 3
		continue => ^second\nfirst\nProcess`, record(t, dir, "readers"))

	trace := filepath.Join(dir, "stream.btr")
	recording := e2e.Command(t, dir, "record", "-o", trace, debuggee(t), "--", "sharers")
	recording.Stdin = strings.NewReader("abc")
	expect(t, e2e.Start(t, recording)(), 0, "^2:a\n2:b\n1:c\n")
	converse(t, "", `
		continue <sharers>
		switch_to_thread 3
		continue => ^1:a\n2:b\n2:c\nProcess`, trace)
}

func TestATimelineNamesTheInputThatIsMissing(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	converse(t, dir, `
		continue <branch>
		switch_to_thread 2
		continue => needs an input that the recording does not have: thread 1 calls openat.*unrecorded.txt
		save short.btr`, record(t, "", "branch"))
	expect(t, e2e.Run(t, dir, "replay", "short.btr"), 125, "cut short.*unrecorded.txt")
}

func TestCatch(t *testing.T) {
	t.Parallel()
	converseLive(t, "", "race", `
		catch spawn block switch exit
		continue    => Thread 1 starts thread 2
		continue    => Thread 1 starts thread 3
		continue    => Thread 1 blocks
		continue    => Thread 2 takes over from thread 1
		continue    => Thread 2 has finished
		rewind      => Thread 2 takes over from thread 1
		catch crash => failed: "crash" is no event`)
	converseLive(t, "", "signal", `
		catch signal
		continue => The program gets SIGUSR1
		continue => got user defined signal 1`)
}

func TestStepsStayOnTheirThread(t *testing.T) {
	t.Parallel()
	converseLive(t, "", "walk", `
		next               => main.main\(\)
		continue <go>
		step               => main.walk\(\).*thread 1
		continue <receive>
		break <add>
		next               => main.walk\(\).*thread 1
		clearall
		trace factorial
		continue <send>    => main.factorial\(\d\).* => \(\d\)
		clearall
		call factorial(4)  => 24`)
	converseLive(t, "", "race", `
		continue <update>
		next
		next => Thread 2 has finished.*main.race.func1.*thread 3`)
}
