// Package link gives the runtime the grafted kernel.
package link

import (
	"internal/btdbg/adopt"
	_ "unsafe" // for go:linkname
)

//go:linkname start runtime.btGraftedStart
func start(runtime any, path string) any { return adopt.Start(runtime, path) }
