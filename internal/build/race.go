package build

import (
	"debug/elf"
	"encoding/binary"
	"os"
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
func addRacePoints(executable string, own packages, test bool) error {
	file, symbols, err := openWithSymbols(executable)
	if err != nil {
		return err
	}
	defer file.Close()
	addresses := map[string]uint64{}
	for _, s := range symbols {
		addresses[s.Name] = s.Value
	}
	redirects := map[uint64]uint64{}
	for from, to := range racePoints {
		if addresses[from] != 0 && addresses[to] != 0 {
			redirects[addresses[from]] = addresses[to]
		}
	}
	image, err := os.ReadFile(executable)
	if err != nil {
		return err
	}
	prefixes, changed := own.symbolPrefixes(test), false
	for _, s := range symbols {
		if elf.ST_TYPE(s.Info) != elf.STT_FUNC || int(s.Section) >= len(file.Sections) ||
			!slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(s.Name, prefix) }) {
			continue
		}
		section := file.Sections[s.Section]
		changed = redirectCalls(image[s.Value-section.Addr+section.Offset:][:s.Size], s.Value, redirects) || changed
	}
	if !changed {
		return nil
	}
	return replaceExecutable(executable, image)
}

// redirectCalls needs no disassembler: four bytes that only happen to follow the
// opcode would have to hit one of the few addresses exactly.
func redirectCalls(code []byte, address uint64, redirects map[uint64]uint64) (changed bool) {
	const callOpcode, callSize = 0xe8, 5
	for i := 0; i+callSize <= len(code); i++ {
		if code[i] != callOpcode {
			continue
		}
		next := address + uint64(i+callSize)
		if to, ok := redirects[next+uint64(int32(binary.LittleEndian.Uint32(code[i+1:])))]; ok {
			binary.LittleEndian.PutUint32(code[i+1:], uint32(to-next))
			i, changed = i+callSize-1, true
		}
	}
	return changed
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
