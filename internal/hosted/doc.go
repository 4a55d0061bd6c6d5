// Package hosted is what the thread library needs to know of btdbg: whether the
// process has a kernel of its own, and how to call into that one.
package hosted
