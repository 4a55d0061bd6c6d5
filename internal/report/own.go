package report

import (
	"slices"

	"github.com/btdbg/btdbg/internal/event"
)

// InOwnCode reports whether a thread stands in the user's own code, or in a call
// that this made straight to the runtime, package sync or btdbg.
func InOwnCode(stack []event.Frame) bool {
	i := slices.IndexFunc(stack, func(f event.Frame) bool { return !isMachinery(f) })
	return i >= 0 && !isLibrary(stack[i])
}
