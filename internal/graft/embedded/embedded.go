// Package embedded carries the kernel's source from the module's root package to
// the graft, so that the root need export nothing.
package embedded

import "io/fs"

// Kernel is set when the root package is initialised.
var Kernel fs.FS
