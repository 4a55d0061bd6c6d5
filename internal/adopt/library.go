//go:build btdbg

package adopt

import _ "unsafe" // for go:linkname

// libraryStart tells the runtime to prefer this copy. The graft leaves this file
// out of its own.
//
//go:linkname libraryStart runtime.btLibraryStart
var libraryStart = Start

// Option returns a setting that btdbg has given the kernel, or "".
func (p *Process) Option(name string) string { return p.segment.Option(name) }
