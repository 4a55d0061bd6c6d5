// Package future has typed futures that cost a fraction of a goroutine. It
// follows Jagannathan and Philbin, "A Foundation for an Efficient Multi-Threaded
// Scheme System" (LFP 1992), which describes STING.
//
// A [Thread] is a function with a [State], and a [Future] is a thread with the
// type of its value. A forked thread is scheduled: it runs when a processor is
// free. A delayed thread runs only on demand. Each function is handed its own
// thread, by convention named self, and passes it to the calls that it makes.
//
// To steal a thread is to ask for its value before it has started. The thread
// then runs on the asker's stack, much as a function call does. Only a thread
// that a processor starts is given a stack, which is a recycled goroutine.
//
// A [Machine] is a group of virtual processors. Each [Processor] runs one thread
// at a time, chosen by its own [Policy]. To migrate is to move to another
// processor. A thread may block in any way, on I/O too, and its processor goes on
// to other threads.
//
// One thread can only request that another block, suspend or terminate. The
// request takes effect at the other's next call into the library: one that is
// given its self, such as [Fork], [Future.Value] or [Thread.Poll]. So does the end
// of its quantum, and the cancellation of its context.
package future
