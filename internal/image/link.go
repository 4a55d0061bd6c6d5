//go:build btdbg

package image

import _ "unsafe" // for go:linkname

// mobile also tells the runtime, from its first instruction, that frames may move.
//
//go:linkname mobile runtime.btMobile
var mobile = attach
