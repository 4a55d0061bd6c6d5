package build

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"errors"
	"os"
	"strings"
)

// redirectRawCalls points the two functions of x/sys/unix that enter Linux by
// their own SYSCALL instruction at their twin in package syscall, which has a
// hook. They serve Getpid, Getuid and the like. Doing this to the executable
// leaves the user's sources and module cache alone.
func redirectRawCalls(executable string) error {
	file, err := elf.Open(executable)
	if err != nil {
		return err
	}
	defer file.Close()
	symbols, err := file.Symbols()
	if errors.Is(err, elf.ErrNoSymbols) {
		return errors.New("the executable has no symbols, which btdbg needs; take -s out of -ldflags in GOFLAGS")
	} else if err != nil {
		return err
	}
	var twin uint64
	var raw []uint64
	for _, s := range symbols {
		switch {
		case s.Name == "syscall.rawSyscallNoError.abi0":
			twin = s.Value
		case strings.HasSuffix(s.Name, "SyscallNoError.abi0") && strings.Contains(s.Name, "/sys/unix."):
			raw = append(raw, s.Value)
		}
	}
	text := file.Section(".text")
	if twin == 0 || len(raw) == 0 || text == nil {
		return nil
	}
	image, err := os.ReadFile(executable)
	if err != nil {
		return err
	}
	changed := false
	for _, entry := range raw {
		const jumpOpcode, jumpSize = 0xe9, 5
		jump := binary.LittleEndian.AppendUint32([]byte{jumpOpcode}, uint32(twin-entry-jumpSize))
		code := image[entry-text.Addr+text.Offset:]
		changed = changed || !bytes.HasPrefix(code, jump)
		copy(code, jump)
	}
	if !changed {
		return nil
	}
	return replaceFile(executable, 0o777, func(f *os.File) error {
		_, err := f.Write(image)
		return err
	})
}
