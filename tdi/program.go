package tdi

import (
	"debug/dwarf"
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"

	"github.com/btdbg/btdbg/internal/control"
	"github.com/btdbg/btdbg/internal/remote"
	"github.com/btdbg/btdbg/internal/symbols"
)

// Memory is the address space of a stopped process: offsets are addresses. An
// open /proc/PID/mem is one.
type Memory interface {
	io.ReaderAt
	io.WriterAt
}

// Errors of [Open] and [Program.Attach], for [errors.Is].
var (
	// ErrNotBuilt is for an executable without btdbg's kernel.
	ErrNotBuilt = errors.New("the program has no debug interface; build or record it with this btdbg")
	// ErrNotStarted is for a process that was not asked for the interface, or
	// has not got that far yet.
	ErrNotStarted = remote.ErrNoAgent
	// ErrVersion is for a program from a later btdbg.
	ErrVersion = remote.ErrVersion
)

const (
	libraryObject = "github.com/btdbg/btdbg/bthreads.object"
	libraryThread = "github.com/btdbg/btdbg/bthreads.Thread"
	libraryStamps = "github.com/btdbg/btdbg/internal/bridge.Stamps"
)

// Program is an executable that btdbg built. It is safe for concurrent use.
type Program struct {
	agents  []uint64   // a program that imports bthreads has two kernels, and starts one
	stamps  elf.Symbol // the library's objects point to its first byte, and its threads to the second
	names   *symbols.Table
	offsets func() (map[string]uint64, error) // by type and field
}

// Open reads an executable, which must stay readable while the program is used.
func Open(executable io.ReaderAt) (*Program, error) {
	file, err := elf.NewFile(executable)
	if err != nil {
		return nil, fmt.Errorf("%w: %v", ErrNotBuilt, err)
	}
	p := &Program{names: symbols.New(executable)}
	all, _ := file.Symbols() // without them there is no agent to find
	for _, s := range all {
		if strings.HasSuffix(s.Name, "/adopt."+control.AgentVariable) {
			p.agents = append(p.agents, s.Value)
		} else if s.Name == libraryStamps {
			p.stamps = s
		}
	}
	if len(p.agents) == 0 {
		return nil, ErrNotBuilt
	}
	p.offsets = sync.OnceValues(func() (map[string]uint64, error) { return readOffsets(file) })
	return p, nil
}

// readOffsets takes from the debug information what differs between Go releases.
func readOffsets(file *elf.File) (map[string]uint64, error) {
	data, err := file.DWARF()
	if err != nil {
		return nil, fmt.Errorf("the program has no debug information: %w", err)
	}
	wanted := map[string]bool{"runtime.g": true, "runtime.gobuf": true, "runtime.sudog": true, "runtime.hchan": true, libraryObject: true, libraryThread: true}
	offsets := map[string]uint64{}
	var owner string
	for r := data.Reader(); ; {
		entry, err := r.Next()
		if entry == nil || err != nil {
			return offsets, err
		}
		name, _ := entry.Val(dwarf.AttrName).(string)
		switch {
		case entry.Tag == dwarf.TagStructType && wanted[name]:
			owner = name
		case entry.Tag == dwarf.TagMember:
			offset, _ := entry.Val(dwarf.AttrDataMemberLoc).(int64)
			offsets[owner+"."+name] = uint64(offset)
		case entry.Tag != dwarf.TagCompileUnit || name != "runtime":
			// Go's linker puts every type in the runtime's unit.
			r.SkipChildren()
		}
	}
}

// Process is a run of a [Program]. It is for one goroutine at a time.
type Process struct {
	program *Program
	agent   *remote.Agent
	offsets map[string]uint64
}

// Attach finds the interface in a stopped process, and checks its version.
func (p *Program) Attach(memory Memory) (*Process, error) {
	agent, err := remote.Find(memory, p.agents)
	if err != nil {
		return nil, err
	}
	offsets, err := p.offsets()
	if err != nil {
		return nil, err
	}
	return &Process{p, agent, offsets}, nil
}

func init() { remote.AgentOf = func(process any) *remote.Agent { return process.(*Process).agent } }

// Tick returns the position in the run.
func (p *Process) Tick() (int64, error) {
	tick := p.agent.Tick()
	return tick, p.agent.Err()
}

func (p *Process) word(address uint64) uint64 { return remote.Load[uint64](p.agent, address) }

func (p *Process) text(address uint64) string { return string(remote.Slice[byte](p.agent, address)) }
