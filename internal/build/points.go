package build

import (
	"bytes"
	"encoding/binary"
	"path"
	"slices"
	"strings"

	"golang.org/x/arch/x86/x86asm"
)

// racePoints maps each function by which compiled code tells the race detector of
// an access to one that has a scheduling point first.
var racePoints = map[string]string{
	"runtime.raceread":       "runtime.btRaceRead",
	"runtime.racewrite":      "runtime.btRaceWrite",
	"runtime.racereadrange":  "runtime.btRaceReadRange",
	"runtime.racewriterange": "runtime.btRaceWriteRange",
}

// addRacePoints gives the user's packages, and no others, a point at each memory
// access. With the detector linked every package is instrumented alike, so the
// calls are told apart in the executable.
func (p *patcher) addRacePoints(prefixes []string) {
	redirects := map[uint64]uint64{}
	for from, to := range racePoints {
		if from, to := p.address(from), p.address(to); from != 0 && to != 0 {
			redirects[from] = to
		}
	}
	for _, f := range p.functions {
		if !slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(f.name, prefix) }) {
			continue
		}
		// Where the disassembler gives up the search stands, or points would be lost.
		all := disassemble(f.code)
		isInstruction := func(at uint64) bool {
			_, found := slices.BinarySearchFunc(all, int(at-f.address), func(in instruction, start int) int { return in.start - start })
			return found || all == nil
		}
		p.replaceCalls(f, func(at, target uint64) []byte {
			if to, ok := redirects[target]; ok && isInstruction(at) {
				return branch(callOpcode, at, to)
			}
			return nil
		})
	}
}

// trimInstrumented speeds up the functions that were compiled with -race and -N
// for their points alone. They are known by the calls with which they begin and
// end, which only cost time with no race detector linked.
func (p *patcher) trimInstrumented() {
	enter, exit := p.address("runtime.racefuncenter"), p.address("runtime.racefuncexit")
	isFrameCall := func(target uint64) bool { return target != 0 && (target == enter || target == exit) }
	for _, f := range p.functions {
		// Most functions are spared the disassembler, which has the last word.
		suspected := false
		p.replaceCalls(f, func(_, target uint64) []byte {
			suspected = suspected || isFrameCall(target)
			return nil
		})
		if !suspected {
			continue
		}
		all, instrumented := disassemble(f.code), false
		for _, in := range all {
			if in.op == x86asm.CALL && isFrameCall(f.address+uint64(in.target)) {
				p.write(f.code[in.start:], noOperations(in.end-in.start))
				instrumented = true
			}
		}
		if instrumented {
			p.straightenJumps(f.code, all)
		}
	}
}

// replaceCalls offers whatever looks like a call in a function to replacement, which
// returns nil to keep it. It searches for the opcode, which a constant may hold too.
func (p *patcher) replaceCalls(f function, replacement func(at, target uint64) []byte) {
	for i := 0; ; i++ {
		skip := bytes.IndexByte(f.code[i:], callOpcode)
		if i += skip; skip < 0 || i+branchSize > len(f.code) {
			return
		}
		at := f.address + uint64(i)
		if with := replacement(at, at+branchSize+uint64(int32(binary.LittleEndian.Uint32(f.code[i+1:])))); with != nil {
			p.write(f.code[i:], with)
			i += branchSize - 1
		}
	}
}

// symbolPrefixes returns what the names of the packages' functions begin with.
func (all packages) symbolPrefixes(test bool) (prefixes []string) {
	for _, p := range all {
		folder, last := path.Split(p.path())
		if prefixes = append(prefixes, folder+strings.ReplaceAll(last, ".", "%2e")+"."); p.Name == "main" && !test {
			prefixes = append(prefixes, "main.")
		}
	}
	return prefixes
}
