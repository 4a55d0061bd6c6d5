// Package debugger is btdbg debug: Delve, on a program that runs on the kernel.
//
// A timeline is a run's log. Its head is the process that is still adding to it:
// the live run, or a replay that has been steered off its trace. A replica is a
// process that replays the timeline up to some position. Going back means
// starting a replica; the head stays parked meanwhile, and takes over again when
// a replica catches up with it. A scout is a replica that only looks for the
// position to go back to.
package debugger
