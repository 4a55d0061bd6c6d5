package tdi_test

import (
	"debug/elf"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/go-delve/delve/pkg/proc"
	"github.com/go-delve/delve/pkg/proc/native"

	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/tdi"
)

func open(t *testing.T, scene string, env ...string) (*stopped, *tdi.Program, *os.File) {
	run := startStopped(scene, env...)
	t.Cleanup(run.kill)
	executable, memory := must(os.Open(run.file("exe"))), must(os.OpenFile(run.file("mem"), os.O_RDWR, 0))
	t.Cleanup(func() { executable.Close(); memory.Close() })
	return run, must(tdi.Open(executable)), memory
}

func attach(t *testing.T, scene string) (*stopped, *tdi.Process) {
	run, program, memory := open(t, scene, "BTDBG_TDI=1")
	return run, must(program.Attach(memory))
}

func equal(t *testing.T, what string, got any, want string) {
	t.Helper()
	if fmt.Sprint(got) != want {
		t.Errorf("%s: got %v, want %s", what, got, want)
	}
}

func symbol(t *testing.T, suits func(elf.Symbol) bool) elf.Symbol {
	file := must(elf.Open(debuggee()))
	defer file.Close()
	all := must(file.Symbols())
	i := slices.IndexFunc(all, suits)
	if i < 0 {
		t.Fatal("the debuggee has no such symbol")
	}
	return all[i]
}

func functionAt(t *testing.T, pc uint64) string {
	return symbol(t, func(s elf.Symbol) bool { return pc-s.Value < s.Size }).Name
}

func TestReading(t *testing.T) {
	run, p := attach(t, "waiting")
	var rows []string
	for _, thread := range must(p.Threads()) {
		rows = append(rows, fmt.Sprint(thread.ID, thread.Goroutine, thread.State, thread.Parent, thread.Priority, len(thread.Holds), len(thread.Awaits)))
	}
	equal(t, "threads", strings.Join(rows, "; "),
		"1 1 running 0 0 2 0; 2 2 blocked 1 0 0 1; 3 3 blocked 1 0 0 1; 4 4 blocked 1 0 0 1; 5 5 blocked 1 0 0 2; 7 7 ready 1 0 0 0")
	equal(t, "current", must(p.Current()), "1")
	equal(t, "wait", must(p.Thread(2)).Waiting, "wants main.door")
	if must(p.Tick()) < 20 {
		t.Errorf("the tick is %d", must(p.Tick()))
	}

	var visited []int
	assert.Is(t, p.Visit(func(t tdi.Thread) bool { return t.State == tdi.Blocked }, func(t tdi.Thread) bool {
		visited = append(visited, t.ID)
		return t.ID < 4
	}), nil)
	equal(t, "visited", visited, "[2 3 4]")

	mutexes := must(p.Mutexes())
	door, shelf := mutexes[0], mutexes[1]
	equal(t, "mutexes", []any{len(mutexes), door.Object, door.Waiters, door.Holders[0].Thread, door.Holders[0].Shared, shelf.Object, shelf.Holders[0].Shared},
		"[2 main.door [2] 1 false main.shelf true]")
	equal(t, "address", door.Address, fmt.Sprint(symbol(t, func(s elf.Symbol) bool { return s.Name == "main.door" }).Value))
	if !slices.ContainsFunc(door.Holders[0].Stack, func(pc uint64) bool { return functionAt(t, pc) == "main.waiting" }) {
		t.Errorf("the door was taken at %x", door.Holders[0].Stack)
	}
	conds := must(p.Conds())
	equal(t, "conds", []any{len(conds), conds[0].Waiters, conds[0].Object == must(p.Thread(3)).Awaits[0]}, "[1 [3] true]")
	rows = nil
	for _, c := range must(p.Chans()) {
		rows = append(rows, fmt.Sprint(c.Len, c.Cap, c.Senders, c.Receivers))
	}
	equal(t, "chans", slices.Sorted(slices.Values(rows)), "[0 0 [] [5] 0 0 [] [5] 1 1 [4] []]")
	equal(t, "output", run.finish(), "one\nseven\nall done\n")
}

func TestRefusalsLeaveTheRunAlone(t *testing.T) {
	run, p := attach(t, "waiting")
	assert.Is(t, p.SwitchTo(1), tdi.ErrRunning)
	assert.Is(t, p.SwitchTo(2), tdi.ErrBlocked)
	assert.Is(t, p.SwitchTo(6), tdi.ErrEnded)
	assert.Is(t, p.SwitchTo(8), tdi.ErrUnknown)
	assert.Is(t, p.Freeze(0), tdi.ErrUnknown)
	assert.Is(t, p.Thaw(6), tdi.ErrEnded)
	assert.Is(t, p.SetRegisters(1, tdi.Registers{}), tdi.ErrRunning)
	equal(t, "output", run.finish(), "one\nseven\nall done\n")
}

func TestSwitchTo(t *testing.T) {
	run, p := attach(t, "waiting")
	assert.Is(t, p.Freeze(7), nil)
	equal(t, "frozen", must(p.Thread(7)).Frozen, "true")
	assert.Is(t, p.SwitchTo(7), tdi.ErrFrozen)
	assert.Is(t, p.Thaw(7), nil)
	assert.Is(t, p.SwitchTo(7), nil)
	equal(t, "output", run.finish(), "seven\none\nall done\n")
}

// A thread that has not begun can be sent into another function.
func TestRegisters(t *testing.T) {
	run, p := attach(t, "waiting")
	equal(t, "a blocked thread's place", functionAt(t, must(p.Registers(2)).PC), "runtime.gopark")
	r := must(p.Registers(7))
	equal(t, "a new thread's place", functionAt(t, r.PC), "sync.(*WaitGroup).Go.func1")
	r.PC = symbol(t, func(s elf.Symbol) bool { return s.Name == "main.understudy" }).Value
	assert.Is(t, p.SetRegisters(7, r), nil)
	equal(t, "registers", must(p.Registers(7)), fmt.Sprint(r))
	equal(t, "output", run.finish(), "one\nunderstudy\nall done\n")
}

// events puts a breakpoint on the event function, and returns a function that runs
// to the next event.
func events(t *testing.T, run *stopped, p *tdi.Process) func() string {
	group := must(native.Attach(run.pid, nil, nil))
	t.Cleanup(func() { _ = group.Detach(true) }) // the process is killed anyway
	must(group.Selected.SetBreakpoint(1, p.EventAddress(), proc.UserBreakpoint, nil))
	assert.Is(t, syscall.Kill(run.pid, syscall.SIGCONT), nil)
	return func() string {
		assert.Is(t, group.Continue(), nil)
		e := must(p.Event())
		equal(t, "the event's tick", e.Tick, fmt.Sprint(must(p.Tick())))
		return fmt.Sprint(e.Kind, e.Thread, e.Other)
	}
}

func TestEvents(t *testing.T) {
	run, p := attach(t, "waiting")
	next := events(t, run, p)
	assert.Is(t, errors.Join(p.Enable(tdi.Block|tdi.Switch|tdi.Exit), p.Freeze(7)), nil)
	equal(t, "events", []string{next(), next(), next()}, "[block 1 0 switch 2 1 exit 2 0]")
	assert.Is(t, p.Disable(tdi.Block|tdi.Switch|tdi.Exit), nil)
	equal(t, "with thread 7 frozen", next(), "stall 5 0")
	assert.Is(t, p.Thaw(7), nil)
	equal(t, "once thawed", next(), "end 1 0")
}

func TestSpawnAndSignalEvents(t *testing.T) {
	run, p := attach(t, "signal")
	next := events(t, run, p)
	assert.Is(t, p.Enable(tdi.Spawn|tdi.Signal), nil)
	equal(t, "spawn", next(), "spawn 1 2")
	if e := next(); !strings.HasPrefix(e, "signal") || !strings.HasSuffix(e, fmt.Sprint(" ", int(syscall.SIGUSR1))) {
		t.Errorf("got %s, want SIGUSR1", e)
	}
}

func TestWrongProgramsAreRefused(t *testing.T) {
	other := must(os.Open(must(exec.LookPath("go"))))
	defer other.Close()
	_, err := tdi.Open(other)
	assert.Is(t, err, tdi.ErrNotBuilt)
	_, err = tdi.Open(strings.NewReader("text"))
	assert.Is(t, err, tdi.ErrNotBuilt)

	_, program, memory := open(t, "waiting")
	_, err = program.Attach(memory)
	assert.Is(t, err, tdi.ErrNotStarted)

	_, program, memory = open(t, "waiting", "BTDBG_TDI=1")
	var agent [8]byte
	must(memory.ReadAt(agent[:], int64(symbol(t, func(s elf.Symbol) bool { return strings.HasSuffix(s.Name, ".debugAgent") }).Value)))
	must(memory.WriteAt([]byte{99}, int64(binary.LittleEndian.Uint64(agent[:]))))
	_, err = program.Attach(memory)
	assert.Is(t, err, tdi.ErrVersion)
}

func TestAProcessThatHasGone(t *testing.T) {
	run, p := attach(t, "waiting")
	run.finish()
	run.kill()
	if _, err := p.Threads(); err == nil {
		t.Error("its threads were listed")
	}
}
