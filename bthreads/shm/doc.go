// Package shm runs threads on several processes that share memory, after Ariadne
// (Mascarenhas and Rego, 1996). A kernel runs one thread at a time, so this is how
// threads use several cores.
//
// A group is a fixed set of processes of one program, numbered from 0, each with its
// own kernel. [Run] starts the others by running the program again, with the same
// arguments. They do what it does up to its first call of Run or [Init], from there
// serve the group, and exit with it. So each has its own globals and its own heap.
//
// What they share is the segment, which all map at one address. [New], [Make] and
// [Segment] allocate in it. A [Mutex], [RWMutex], [Cond] or [Semaphore] that lies in
// it works across the group, and blocks only the calling thread.
//
// A thread of the group, from [Spawn] or [Process.Go], waits in one ready queue until
// a process takes it. It has that process until it ends, blocks, yields, or finds in
// a call of this package that a more urgent thread needs one. It is also a thread of
// that process's kernel, and may use all of package bthreads there. Once it has run
// it stays in its process, unless btdbg runs the program: see [Movable] and
// [Process.MoveTo].
//
// Main, and any other thread of a process's kernel, is a guest. A guest may make
// every call of this package, but never leaves its process, and is never displaced.
//
// The run ends when no thread of the group is alive, and no guest but daemons. It
// ends early if a process dies or a thread panics, with a [ProcessError], or if all
// threads wait for each other, with [ErrDeadlock]. Misuse is an error where the call
// returns one, and otherwise a panic with that error.
package shm
