//go:build btdbg

package adopt

import _ "unsafe" // for go:linkname

// libraryStart tells the runtime to prefer this copy. The graft leaves this file
// out of its own.
//
//go:linkname libraryStart runtime.btLibraryStart
var libraryStart = Start
