package shm

import (
	"fmt"
	"hash/fnv"
	"reflect"
	"runtime"
	"sync"
	"unsafe"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/report"
)

// function is one that threads can start with in any process.
type function struct {
	index  int
	name   string
	layout *layout // of its argument
	call   func(p *Process, argument []byte)
}

// registry does not change once it is sealed, so a function's index is the same in
// every process whose digest is.
var registry struct {
	sync.Mutex
	sealed    bool
	functions []*function
	byValue   map[unsafe.Pointer]*function
}

// valueOf is one pointer for each top-level function, and for each closure.
func valueOf[A any](f func(*Process, A)) unsafe.Pointer {
	return *(*unsafe.Pointer)(unsafe.Pointer(&f))
}

// Register lets [Spawn] start threads with f. Call it in an init function, so that
// every process does: it panics after the first call of [Run] or [Init].
//
// A must be made of plain data, strings, and pointers to and slices of what [New]
// would allocate. Otherwise Register panics with [ErrNotPlain].
func Register[A any](f func(p *Process, argument A)) {
	if f == nil {
		panic(invalid("Register needs a function"))
	}
	name := functionName(f)
	layout, err := argumentLayout(reflect.TypeFor[A]())
	if err != nil {
		panic(fmt.Errorf("shm: cannot register %s: %w", name, err))
	}
	registry.Lock()
	defer registry.Unlock()
	switch {
	case registry.byValue[valueOf(f)] != nil:
		return
	case registry.sealed:
		panic(invalid("%s is registered after Run or Init, where the other processes never get; register it in an init function", name))
	case registry.byValue == nil:
		registry.byValue = map[unsafe.Pointer]*function{}
	}
	registered := &function{len(registry.functions), name, layout, func(p *Process, encoded []byte) {
		var argument A
		layout.decode(unsafe.Pointer(&argument), encoded)
		f(p, argument)
	}}
	registry.functions, registry.byValue[valueOf(f)] = append(registry.functions, registered), registered
}

func lookUp[A any](f func(*Process, A)) *function {
	registered := registry.byValue[valueOf(f)]
	switch {
	case f == nil:
		panic(invalid("a thread needs a function"))
	case registered == nil:
		panic(invalid("%s has not been given to Register", functionName(f)))
	}
	return registered
}

func functionName[A any](f func(*Process, A)) string {
	return report.Function(event.Frame{Function: runtime.FuncForPC(reflect.ValueOf(f).Pointer()).Name()})
}

// seal returns the registry's digest.
func seal() uint64 {
	registry.Lock()
	defer registry.Unlock()
	registry.sealed = true
	digest := fnv.New64a()
	for _, f := range registry.functions {
		fmt.Fprintln(digest, f.name, f.layout.of)
	}
	return digest.Sum64()
}
