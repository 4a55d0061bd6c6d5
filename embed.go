package btdbg

import (
	"embed"

	"github.com/btdbg/btdbg/internal/graft/embedded"
)

// kernelSource is the packages that the graft copies into the standard library.
// Only a file in the module's root can embed them all.
//
//go:embed bthreads/sched/*.go reactor/*.go
//go:embed internal/adopt/*.go internal/control/*.go internal/event/*.go internal/hook/*.go
//go:embed internal/kernel/*.go internal/rng/*.go internal/sparse/*.go internal/systable/*.go
//go:embed internal/trial/*.go internal/sys/*.go internal/sys/*.s
var kernelSource embed.FS

func init() { embedded.Kernel = kernelSource }
