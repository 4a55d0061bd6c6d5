// Package remote reads and writes the agent of a stopped process. Package tdi
// makes threads and locks of it, and the debugger leaves its own orders here.
package remote

import (
	"errors"
	"fmt"
	"io"
	"unsafe"

	"github.com/btdbg/btdbg/internal/control"
)

// Memory is a process's address space.
type Memory interface {
	io.ReaderAt
	io.WriterAt
}

// Errors of [Find].
var (
	ErrNoAgent = errors.New("the process has not started its debug interface")
	ErrVersion = errors.New("the layout of the debug interface is not one that this version knows")
)

// Agent is the agent of one process. The first failure of its memory sticks:
// after it reads give zeros, writes do nothing, and [Agent.Err] reports it.
type Agent struct {
	// Fixed is the agent as first read, for the fields that never change.
	Fixed control.Agent

	memory  Memory
	address uint64
	err     error
}

// Find takes the addresses of the variables that may point to the agent.
func Find(memory Memory, variables []uint64) (*Agent, error) {
	a := &Agent{memory: memory}
	for _, variable := range variables {
		a.address = max(a.address, Load[uint64](a, variable))
	}
	if a.err == nil && a.address == 0 {
		return nil, ErrNoAgent
	}
	if version := Load[uint64](a, a.address); a.err == nil && version != control.AgentVersion {
		return nil, fmt.Errorf("%w: the program has %d, and this has %d", ErrVersion, version, control.AgentVersion)
	}
	a.Fixed = Load[control.Agent](a, a.address)
	return a, a.Err()
}

// Err returns the first failure since it was last called.
func (a *Agent) Err() (err error) {
	err, a.err = a.err, nil
	return err
}

// Bytes reads memory.
func (a *Agent) Bytes(address uint64, into []byte) {
	if a.err != nil || len(into) == 0 {
		return
	}
	if _, err := a.memory.ReadAt(into, int64(address)); err != nil {
		a.err = fmt.Errorf("cannot read the process at %#x: %w", address, err)
	}
}

func bytesOf[T any](first *T, n int) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(first)), uintptr(n)*unsafe.Sizeof(*first))
}

// Load reads a value that holds no pointers.
func Load[T any](a *Agent, address uint64) (value T) {
	a.Bytes(address, bytesOf(&value, 1))
	return value
}

// Peek reads a word that may not be there, in which case it gives 0 and no failure.
func (a *Agent) Peek(address uint64) uint64 {
	probe := Agent{memory: a.memory}
	return Load[uint64](&probe, address)
}

// Store writes a value that holds no pointers.
func Store[T any](a *Agent, address uint64, value T) {
	if a.err != nil {
		return
	}
	if _, err := a.memory.WriteAt(bytesOf(&value, 1), int64(address)); err != nil {
		a.err = fmt.Errorf("cannot write the process at %#x: %w", address, err)
	}
}

// maxSlice keeps a scribbled length from becoming a huge allocation.
const maxSlice = 1 << 27

// Slice reads the elements of the slice or string at an address.
func Slice[T any](a *Agent, address uint64) []T {
	header := Load[[2]uint64](a, address)
	if header[1] > maxSlice {
		a.err = fmt.Errorf("the process has a length of %d at %#x", header[1], address)
	}
	if a.err != nil || header[1] == 0 {
		return nil
	}
	elements := make([]T, header[1])
	a.Bytes(header[0], bytesOf(&elements[0], len(elements)))
	return elements
}

// at translates the address of a field of a.Fixed.
func at[T any](a *Agent, field *T) uint64 {
	return a.address + uint64(uintptr(unsafe.Pointer(field))-uintptr(unsafe.Pointer(&a.Fixed)))
}

// Get reads the present value of a field, given as part of a.Fixed.
func Get[T any](a *Agent, field *T) T { return Load[T](a, at(a, field)) }

// Set writes a field, given as part of a.Fixed.
func Set[T any](a *Agent, field *T, value T) { Store(a, at(a, field), value) }

// Order is Set for an order that the agent must see at the very next point.
func Order[T any](a *Agent, field *T, value T) {
	Set(a, field, value)
	Store(a, a.Fixed.FuelEnd, a.Tick())
	Store(a, a.Fixed.Fuel, int64(0))
	a.Alert()
}

// Alert has the agent look at its orders soon. Unlike Order, it is safe while
// the kernel is in the middle of something.
func (a *Agent) Alert() {
	Set(a, &a.Fixed.Orders.Changed, 1)
	Store(a, a.Fixed.Alarm, int64(0))
}

// Tick returns the position in the run.
func (a *Agent) Tick() int64 { return Load[int64](a, a.Fixed.FuelEnd) - Load[int64](a, a.Fixed.Fuel) }

// Current returns the address of the thread that has the processor, is about to
// get it, or had it last.
func (a *Agent) Current() uint64 {
	if nominee := Get(a, &a.Fixed.Nominee); nominee != 0 {
		return nominee
	}
	return Load[uint64](a, a.Fixed.Current)
}

// CurrentID returns the ID of that thread.
func (a *Agent) CurrentID() int { return Load[int](a, a.Current()+a.Fixed.Thread.ID) }

// CurrentHasEnded reports whether that thread has.
func (a *Agent) CurrentHasEnded() bool {
	return Load[uint8](a, a.Current()+a.Fixed.Thread.State) == control.StateEnded
}

// AgentOf returns the agent behind a *tdi.Process. Package tdi sets it, so that
// it need not export the agent.
var AgentOf func(process any) *Agent
