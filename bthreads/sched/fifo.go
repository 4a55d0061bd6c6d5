package sched

// patience is how many ticks a thread may keep the processor under a policy
// that does not otherwise preempt it.
const patience int64 = 1 << 22

// FIFO runs threads in the order in which they became ready, each until it
// blocks, yields or ends. It departs from POSIX's SCHED_FIFO in one way: a
// thread that passes 4,194,304 points without a pause goes to the back, so that
// a busy wait cannot hang the run. For the strict form use RoundRobin(Forever).
func FIFO() Policy { return RoundRobin(patience) }
