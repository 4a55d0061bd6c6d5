// Package migrate lets a running thread move between processes, after Ariadne
// (Mascarenhas and Rego, 1996). A thread calls [Node.Migrate] at any depth, and the
// call returns in another process with its locals and pending defers intact.
//
// A run is a fixed set of nodes, numbered from 0. A node is a process that has
// called [Run], with a kernel of package bthreads. All nodes run the same
// executable, built and started by btdbg, and talk through a [Transport]. Package
// natsnet has the one that "btdbg run --nodes N" sets up.
//
// An image is a thread's frames and a copy of all that they reach. Globals are not
// in it: after a hop they are the destination's. So are the node, the kernel, the
// thread's own handle, thread-specific keys, sentinel errors, and objects given to
// [Register]. A thread that reaches something which belongs to its process, such as
// a channel or an open file, is refused and goes on where it is.
//
// The locator knows which nodes have registered an object, and [Reach] takes the
// caller to one of them.
//
// A run ends when main has returned on every node, and no thread from [Node.Go] is
// alive or in flight. A thread never runs twice, and is never lost in silence: if
// one may have been, the run ends with a [LostError] that names it.
package migrate
