package build

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"os"
	"strings"
)

// standIn returns the hooked function that takes the place of one by which a
// library can reach the outside unseen, or "".
func standIn(symbol string) string {
	switch {
	case symbol == "runtime.nanotime":
		return "runtime.btLinkedNanotime"
	case symbol == "runtime.cheaprand":
		return "runtime.btLinkedCheaprand"
	case strings.HasSuffix(symbol, "SyscallNoError.abi0") && strings.Contains(symbol, "/sys/unix."):
		// These serve Getpid and the like, with a SYSCALL instruction of their own.
		return "syscall.rawSyscallNoError.abi0"
	}
	return ""
}

// redirectRawCalls makes such functions jump to their stand-ins. Doing this to
// the executable leaves the user's sources and module cache alone.
func redirectRawCalls(executable string) error {
	file, symbols, err := openWithSymbols(executable)
	if err != nil {
		return err
	}
	defer file.Close()
	addresses := map[string]uint64{}
	for _, s := range symbols {
		if strings.Contains(s.Name, "btLinked") || strings.Contains(s.Name, "SyscallNoError") {
			addresses[s.Name] = s.Value
		}
	}
	text := file.Section(".text")
	jumps := map[uint64][]byte{} // by offset in the file
	for _, s := range symbols {
		if to := addresses[standIn(s.Name)]; to != 0 && text != nil {
			const jumpOpcode, jumpSize = 0xe9, 5
			jump := binary.LittleEndian.AppendUint32([]byte{jumpOpcode}, uint32(to-s.Value-jumpSize))
			present := make([]byte, jumpSize)
			if _, err := text.ReadAt(present, int64(s.Value-text.Addr)); err != nil {
				return err
			}
			if !bytes.Equal(present, jump) {
				jumps[s.Value-text.Addr+text.Offset] = jump
			}
		}
	}
	if len(jumps) == 0 {
		return nil
	}
	image, err := os.ReadFile(executable)
	if err != nil {
		return err
	}
	for offset, jump := range jumps {
		copy(image[offset:], jump)
	}
	return replaceExecutable(executable, image)
}

func openWithSymbols(executable string) (*elf.File, []elf.Symbol, error) {
	file, err := elf.Open(executable)
	if err != nil {
		return nil, nil, err
	}
	symbols, err := file.Symbols()
	if err != nil {
		file.Close()
		return nil, nil, err
	}
	return file, symbols, nil
}

func replaceExecutable(executable string, image []byte) error {
	return replaceFile(executable, 0o777, func(f *os.File) error {
		_, err := f.Write(image)
		return err
	})
}
