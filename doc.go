// Package btdbg is the root of btdbg: a deterministic thread kernel,
// record/replay and a debugger for Go on Linux. It exports nothing.
//
// The command is in cmd/btdbg, and the thread library in bthreads.
package btdbg
