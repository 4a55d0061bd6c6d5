// Package symbols names the global variables and functions of an executable.
package symbols

import (
	"debug/dwarf"
	"debug/elf"
	"encoding/binary"
	"fmt"
	"io"
	"path"
	"strings"
	"sync"
)

// Table answers for one executable. It reads it when first asked, and has no
// answers for one that it cannot read.
type Table struct {
	load func() contents
}

type contents struct {
	dwarf   func() (*dwarf.Data, error)
	types   func() map[uint64][]dwarf.Offset
	symbols []elf.Symbol
}

// New returns the table of an executable.
func New(executable io.ReaderAt) *Table {
	return &Table{sync.OnceValue(func() (c contents) {
		if file, err := elf.NewFile(executable); err == nil {
			c.dwarf = sync.OnceValues(file.DWARF)
			c.types = sync.OnceValue(c.globalTypes)
			c.symbols, _ = file.Symbols()
		}
		return c
	})}
}

func (t *Table) find(address uint64, kind elf.SymType) (elf.Symbol, bool) {
	for _, s := range t.load().symbols {
		if elf.ST_TYPE(s.Info) == kind && s.Value <= address && address < s.Value+s.Size {
			return s, true
		}
	}
	return elf.Symbol{}, false
}

// Function returns the name of the function at an address, or "".
func (t *Table) Function(address uint64) string {
	s, _ := t.find(address, elf.STT_FUNC)
	return s.Name
}

// Variable names the lock or other object at an address, such as main.forks[2]
// or main.cache.mu. It returns "" for one that is not in a global variable.
func (t *Table) Variable(address uint64) string {
	s, ok := t.find(address, elf.STT_OBJECT)
	if !ok || strings.Contains(s.Name, "..") {
		return ""
	}
	offset := int64(address - s.Value)
	if variable := t.typeOf(s); variable != nil {
		return path.Base(s.Name) + selector(variable, offset)
	}
	if offset != 0 {
		return fmt.Sprintf("%s+%d", path.Base(s.Name), offset)
	}
	return path.Base(s.Name)
}

func (t *Table) typeOf(s elf.Symbol) dwarf.Type {
	data, err := t.load().dwarf()
	if err != nil {
		return nil
	}
	for _, offset := range t.load().types()[s.Value] {
		if variable, err := data.Type(offset); err == nil && variable.Size() > 0 {
			return variable
		}
	}
	return nil
}

// globalTypes returns the types of the global variables at each address.
func (c *contents) globalTypes() map[uint64][]dwarf.Offset {
	const opAddress = 0x03 // DW_OP_addr
	types := map[uint64][]dwarf.Offset{}
	data, err := c.dwarf()
	if err != nil {
		return nil
	}
	for r := data.Reader(); ; {
		entry, err := r.Next()
		if entry == nil || err != nil {
			return types
		}
		if at, _ := entry.Val(dwarf.AttrLocation).([]byte); entry.Tag == dwarf.TagVariable && len(at) == 9 && at[0] == opAddress {
			address := binary.LittleEndian.Uint64(at[1:])
			offset, _ := entry.Val(dwarf.AttrType).(dwarf.Offset)
			types[address] = append(types[address], offset)
		}
		if entry.Tag != dwarf.TagCompileUnit {
			r.SkipChildren()
		}
	}
}

// selector returns the fields and indexes that lead to an offset in a type. It
// stops at a type of package sync.
func selector(t dwarf.Type, offset int64) (steps string) {
	// The bound is for a trace whose types contain themselves.
	for range 32 {
		switch outer := t.(type) {
		case *dwarf.TypedefType:
			t = outer.Type
		case *dwarf.ArrayType:
			size := max(outer.Type.Size(), 1)
			steps += fmt.Sprintf("[%d]", offset/size)
			t, offset = outer.Type, offset%size
		case *dwarf.StructType:
			if strings.HasPrefix(outer.StructName, "sync.") {
				return steps
			}
			t = nil
			for _, f := range outer.Field {
				if t == nil && f.ByteOffset <= offset && offset < f.ByteOffset+f.Type.Size() {
					steps += "." + f.Name
					t, offset = f.Type, offset-f.ByteOffset
				}
			}
		}
	}
	return steps
}
