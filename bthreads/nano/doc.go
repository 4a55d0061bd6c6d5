// Package nano runs task graphs and parallel loops at a small fraction of the
// cost of goroutines. It follows Nikolopoulos, Polychronopoulos and
// Papatheodorou, "Fine-Grain and Multiprogramming-Conscious Nanothreading with
// the Solaris Operating System".
//
// A nanothread is a function that runs once its predecessors are done. It has no
// stack of its own and is never preempted. It may make children, to any depth,
// and it is done when it has returned and they are done. Each is handed a
// [Thread], by convention named self, through which it reaches its machine.
//
// A [Machine] is a group of virtual processors, each of which runs one nanothread
// at a time. It keeps only as many of them active as the program really has CPUs.
//
// A loop makes no nanothread for an iteration. It is one work descriptor, from
// which processors claim pieces, and a [Schedule] says how it is cut.
//
// Nanothreads are for computing. One that blocks keeps its processor, and two
// that wait for each other by any means but this package's may never both run.
// Package future has threads that may block.
package nano
