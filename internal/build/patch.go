package build

import (
	"bytes"
	"debug/elf"
	"encoding/binary"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	callOpcode = 0xe8
	jumpOpcode = 0xe9
	branchSize = 5 // of either, with its distance
)

// function is a function in a linked executable. Writing to its code changes
// only this process's view of the file.
type function struct {
	name    string
	address uint64
	code    []byte
}

// patcher changes an executable after linking, which leaves the user's sources and
// module cache alone. No instruction moves, so debug information stays true. A
// second pass changes nothing.
type patcher struct {
	functions []function
	changed   bool
}

func patch(executable string, change func(*patcher)) error {
	file, err := os.Open(executable)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	image, err := unix.Mmap(int(file.Fd()), 0, int(info.Size()), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Munmap(image) }() // it is mapped
	var p patcher
	if p.functions, err = functionsOf(image); err != nil {
		return err
	}
	if change(&p); !p.changed {
		return nil
	}
	return replaceFile(executable, 0o777, func(f *os.File) error {
		_, err := f.Write(image)
		return err
	})
}

func functionsOf(image []byte) (functions []function, err error) {
	file, err := elf.NewFile(bytes.NewReader(image))
	if err != nil {
		return nil, err
	}
	symbols, err := file.Symbols()
	functions = make([]function, 0, len(symbols))
	for _, s := range symbols {
		if elf.ST_TYPE(s.Info) == elf.STT_FUNC && s.Size > 0 && s.Section != elf.SHN_UNDEF && int(s.Section) < len(file.Sections) {
			section := file.Sections[s.Section]
			functions = append(functions, function{s.Name, s.Value, image[s.Value-section.Addr+section.Offset:][:s.Size]})
		}
	}
	return functions, err
}

// address returns 0 for a function that the linker left out.
func (p *patcher) address(name string) uint64 {
	for _, f := range p.functions {
		if f.name == name {
			return f.address
		}
	}
	return 0
}

func (p *patcher) write(code, with []byte) {
	if code = code[:len(with)]; !bytes.Equal(code, with) {
		copy(code, with)
		p.changed = true
	}
}

func branch(opcode byte, from, to uint64) []byte {
	return binary.LittleEndian.AppendUint32([]byte{opcode}, uint32(to-from-branchSize))
}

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

// redirectRawCalls makes such functions jump to their stand-ins.
func (p *patcher) redirectRawCalls() {
	for _, f := range p.functions {
		if name := standIn(f.name); name != "" {
			if to := p.address(name); to != 0 {
				p.write(f.code[:branchSize], branch(jumpOpcode, f.address, to))
			}
		}
	}
}
