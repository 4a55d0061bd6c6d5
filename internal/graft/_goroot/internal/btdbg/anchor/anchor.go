// Package anchor pulls the kernel into every program. The runtime imports it,
// and not the kernel, so that a new kernel does not recompile the whole
// standard library.
package anchor

import _ "internal/btdbg/link"
