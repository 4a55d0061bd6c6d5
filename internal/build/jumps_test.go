package build

import (
	"bytes"
	"debug/dwarf"
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/arch/x86/x86asm"

	"github.com/btdbg/btdbg/internal/assert"
)

func TestWhichJumpsAreStraightened(t *testing.T) {
	const ret, less, notLess, jump = "\xc3", "\x7c", "\x7d", "\xeb"
	far := strings.Repeat(ret, 200)
	for name, c := range map[string]struct{ code, want string }{
		"to the next instruction": {jump + "\x00" + ret, "\x66\x90" + ret},
		"over a short jump":       {less + "\x02" + jump + "\x01" + ret + ret, notLess + "\x03\x66\x90" + ret + ret},
		"over padding":            {less + "\x03\x90" + jump + "\x01" + ret + ret, notLess + "\x04\x0f\x1f\x00" + ret + ret},
		"over a long jump":        {less + "\x05\xe9\xc7\x00\x00\x00" + far, "\x0f\x8d\xc8\x00\x00\x00\x90" + far},
		"out of reach":            {code: less + "\x02" + jump + "\x7f" + far},
		"over a target":           {code: less + "\x02" + jump + "\x02" + jump + "\xfc" + ret},
		"over more than a jump":   {code: less + "\x03" + jump + "\x02" + ret + ret + ret},
		"beside a jump table":     {code: jump + "\x00\xff\xe0"},
		"beside a vector opcode":  {code: jump + "\x00\xc5\xf8\x77" + ret},
		"inside a constant":       {code: "\xb8" + jump + "\x00\x00\x00" + ret},
	} {
		code := []byte(c.code)
		if new(patcher).straightenJumps(code, disassemble(code)); c.want == "" {
			c.want = c.code
		}
		if string(code) != c.want {
			t.Errorf("%s: got %x, want %x", name, code, c.want)
		}
	}
}

func TestOnlyRealFrameCallsAreTrimmed(t *testing.T) {
	const enter, caller, bystander = 0x1000, 0x2000, 0x3000
	const idleJump, moveWideConstant = "\xeb\x00", "\x48\xb8"
	lookalike := moveWideConstant + string(branch(callOpcode, bystander+2, enter)) + "\x00\x00\x00" + idleJump
	p := patcher{functions: []function{
		{"runtime.racefuncenter", enter, []byte{0xc3}},
		{"caller", caller, append(branch(callOpcode, caller, enter), idleJump...)},
		{"bystander", bystander, []byte(lookalike)},
	}}
	p.trimInstrumented()
	assert.Equal(t, string(p.functions[1].code), "\x0f\x1f\x44\x00\x00\x66\x90")
	assert.Equal(t, string(p.functions[2].code), lookalike)
}

func TestRacePointsSpareConstantsAndReachUnreadFunctions(t *testing.T) {
	const read, point, plain, tabled = 0x1000, 0x2000, 0x3000, 0x4000
	const jumpThroughTable, moveWideConstant = "\xff\xe0", "\x48\xb8"
	call := func(at, to uint64) string { return string(branch(callOpcode, at, to)) }
	lookalike := moveWideConstant + call(plain+branchSize+2, read) + "\x00\x00\x00"
	p := patcher{functions: []function{
		{"runtime.raceread", read, []byte{0xc3}},
		{"runtime.btRaceRead", point, []byte{0xc3}},
		{"main.plain", plain, []byte(call(plain, read) + lookalike)},
		{"main.tabled", tabled, []byte(call(tabled, read) + jumpThroughTable)},
	}}
	p.addRacePoints([]string{"main."})
	assert.Equal(t, string(p.functions[2].code), call(plain, point)+lookalike)
	assert.Equal(t, string(p.functions[3].code), call(tabled, point)+jumpThroughTable)
}

const formatter = `package main

import (
	"go/format"
	"os"
)

func main() {
	text, _ := os.ReadFile(os.Args[1])
	text, _ = format.Source(text)
	os.Stdout.Write(text)
}
`

// Go's parser and printer stand in for a user's code of every shape.
func TestStraightenedCodeRunsAndStepsAsBefore(t *testing.T) {
	dir := t.TempDir()
	program := filepath.Join(dir, "formatter")
	assert.NoError(t, os.WriteFile(program+".go", []byte(formatter), 0o666))
	if out, err := exec.Command("go", "build", "-o", program, "-gcflags=go/...=-N -l", program+".go").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	statements, changed := statementsOf(t, program), 0
	assert.NoError(t, patch(program, func(p *patcher) {
		for _, f := range p.functions {
			if !strings.HasPrefix(f.name, "go/") {
				continue
			}
			old := slices.Clone(f.code)
			all := disassemble(old)
			p.straightenJumps(f.code, all)
			for _, in := range all {
				if bytes.Equal(old[in.start:in.end], f.code[in.start:in.end]) {
					continue
				}
				changed++
				absorbed := in.op == x86asm.NOP || in.op == x86asm.JMP && in.target != in.end
				if absorbed && statements[f.address+uint64(in.start)] {
					t.Errorf("%s+%#x: a statement is gone, and a breakpoint on it would be missed", f.name, in.start)
				}
			}
		}
	}))
	if changed < 5000 || len(statements) < 5000 {
		t.Errorf("only %d instructions were changed, among %d statements", changed, len(statements))
	}
	assert.Equal(t, string(assert.Must(exec.Command(program, "build.go").Output())), string(assert.Must(os.ReadFile("build.go"))))
}

func statementsOf(t *testing.T, program string) map[uint64]bool {
	file := assert.Must(elf.Open(program))
	defer file.Close()
	data := assert.Must(file.DWARF())
	statements := map[uint64]bool{}
	for units := data.Reader(); ; units.SkipChildren() {
		unit, err := units.Next()
		if assert.NoError(t, err); unit == nil {
			return statements
		}
		var row dwarf.LineEntry
		for rows := assert.Must(data.LineReader(unit)); rows != nil && rows.Next(&row) == nil; {
			if row.IsStmt {
				statements[row.Address] = true
			}
		}
	}
}
