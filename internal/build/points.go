package build

import (
	"encoding/binary"
	"path"
	"slices"
	"strings"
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
	p.replaceCalls(prefixes, func(at, target uint64) []byte {
		if to, ok := redirects[target]; ok {
			return branch(callOpcode, at, to)
		}
		return nil
	})
}

var noOperation = [branchSize]byte{0x0f, 0x1f, 0x44, 0, 0}

// dropFrameCalls takes out the calls with which instrumented functions begin and
// end. With no race detector linked they only cost time.
func (p *patcher) dropFrameCalls(prefixes []string) {
	enter, exit := p.address("runtime.racefuncenter"), p.address("runtime.racefuncexit")
	p.replaceCalls(prefixes, func(_, target uint64) []byte {
		if target != 0 && (target == enter || target == exit) {
			return noOperation[:]
		}
		return nil
	})
}

// replaceCalls offers each call in the functions with these prefixes to replacement,
// which returns nil to keep it. That needs no disassembler: four bytes that only
// happen to follow the opcode would have to hit one of a few addresses exactly.
func (p *patcher) replaceCalls(prefixes []string, replacement func(at, target uint64) []byte) {
	for _, f := range p.functions {
		if !slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(f.name, prefix) }) {
			continue
		}
		for i := 0; i+branchSize <= len(f.code); i++ {
			if f.code[i] != callOpcode {
				continue
			}
			at := f.address + uint64(i)
			if with := replacement(at, at+branchSize+uint64(int32(binary.LittleEndian.Uint32(f.code[i+1:])))); with != nil {
				p.write(f.code[i:], with)
				i += branchSize - 1
			}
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
