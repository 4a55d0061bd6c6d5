package future_test

import (
	"fmt"
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads/future"
	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/internal/vp"
)

// dealer is a policy of the user's: it deals new threads to each processor in turn,
// and none migrates.
type dealer struct {
	queue []future.Entry
	dealt int
}

func (d *dealer) Enqueue(_ *future.Processor, e future.Entry) { d.queue = append(d.queue, e) }

func (d *dealer) Next(*future.Processor) (e future.Entry, ok bool) {
	if ok = len(d.queue) > 0; ok {
		e, d.queue = d.queue[0], d.queue[1:]
	}
	return e, ok
}

func (d *dealer) Allocate(p *future.Processor) *future.Processor {
	d.dealt++
	all := p.Machine().Processors()
	return all[d.dealt%len(all)]
}

func (*dealer) NeedThread(*future.Processor) (future.Entry, bool) { return future.Entry{}, false }

func (*dealer) Idle(*future.Processor) (future.Entry, bool) { return future.Entry{}, false }

func processorIndex(self future.Thread) (int, error) { return self.Processor().Index(), nil }

func TestEachProcessorHasItsOwnOrder(t *testing.T) {
	all := []future.Policy{future.FIFO(), future.LIFO(), future.Priority(), future.WorkStealing()}
	m := serial(t, future.Processors(len(all)), future.Policies(func(i int) future.Policy { return all[i] }))
	for i, want := range []string{"abcd", "dcba", "bdca", "abcd"} {
		here, order := future.On(m.Processors()[i]), ""
		assert.Must(future.Run(t.Context(), m, action(func(self future.Thread) {
			for j, priority := range []int{1, 3, 2, 3} {
				future.Fork(self, action(func(future.Thread) { order += "abcd"[j : j+1] }), here, future.WithPriority(priority))
			}
			self.Yield()
		}), here))
		expect(t, fmt.Sprint("the order on processor ", i), order, want)
	}
}

func TestWorkStealingRunsTheNewestAndGivesAwayTheOldest(t *testing.T) {
	for processors, want := range map[int]int{1: 2, 2: 0} {
		first := make(chan int, 3)
		run(t, serial(t, future.Processors(processors)), func(self future.Thread) {
			for i := range 3 {
				future.Fork(self, action(func(future.Thread) { first <- i }))
			}
			if processors == 1 {
				self.Yield()
			}
			expect(t, "the first to run", <-first, want)
		})
	}
}

func TestAPolicyAllocatesProcessors(t *testing.T) {
	m := serial(t, future.Processors(3), future.Policies(func(int) future.Policy { return &dealer{} }))
	run(t, m, func(self future.Thread) {
		for i := range 6 {
			f := future.Fork(self, processorIndex)
			expect(t, "Wait's error", f.Wait(self), nil)
			expect(t, "the processor", assert.Must(f.Value(self)), (i+1)%3)
		}
	})
	expect(t, "the number of migrations", m.Counters().Migrations, 0)
}

// The paper's benchmarks use one queue for all processors.
func TestProcessorsMayShareAPolicy(t *testing.T) {
	for _, shared := range []future.Policy{future.LIFO(), future.WorkStealing(), &dealer{}} {
		m := newMachine(t, future.Processors(4), future.Policies(func(int) future.Policy { return shared }))
		run(t, m, func(self future.Thread) {
			expect(t, "the result", fibonacci(self, 15), 610)
			for i, p := range m.Processors() {
				expect(t, "a placed thread's processor", assert.Must(future.Fork(self, processorIndex, future.On(p)).Value(self)), i)
			}
		})
	}
}

func TestIdleProcessorsTakeThreads(t *testing.T) {
	for _, policy := range policies[:5] {
		m := serial(t, future.Processors(4), future.Policies(policy.make))
		var running atomic.Int32
		meet := func(future.Thread) {
			running.Add(1)
			eventually(func() bool { return running.Load() == 4 })
		}
		run(t, m, func(self future.Thread) {
			for range 3 {
				future.Fork(self, action(meet))
			}
			meet(self)
		})
		if n := m.Counters().Migrations; n < 3 {
			t.Errorf("%s made %d migrations", policy.name, n)
		}
	}
}

func affinity(future.Thread) (set unix.CPUSet, err error) {
	err = unix.SchedGetaffinity(0, &set)
	return set, err
}

func TestPinning(t *testing.T) {
	m, all := serial(t, future.Processors(2)), assert.Must(affinity(future.Thread{}))
	pinned, free := m.Processors()[0], m.Processors()[1]
	for _, cpu := range []int{-1, 1 << 20} {
		if pinned.Pin(cpu) == nil {
			t.Errorf("pinned to CPU %d", cpu)
		}
	}
	for cpu, left := 0, min(all.Count(), 4); left > 0; cpu++ {
		if !all.IsSet(cpu) {
			continue
		}
		left--
		var only unix.CPUSet
		only.Set(cpu)
		expect(t, "Pin's error", pinned.Pin(cpu), nil)
		assert.Must(future.Run(t.Context(), m, action(func(self future.Thread) {
			expect(t, "the pinned mask", assert.Must(affinity(self)), only)
			expect(t, "the other processor's mask", assert.Must(future.Fork(self, affinity, future.On(free)).Value(self)), all)
			expect(t, "the mask after a wait", assert.Must(affinity(self)), only)
		}), future.On(pinned)))
	}
	pinned.Unpin()
	expect(t, "the mask after Unpin", assert.Must(future.Run(t.Context(), m, affinity, future.On(pinned))), all)
}

func TestAQuantumPreempts(t *testing.T) {
	// The root never yields, so only preemption lets the flag be set.
	wait := action(func(self future.Thread) {
		var flag atomic.Bool
		future.Fork(self, action(func(future.Thread) { flag.Store(true) }))
		for !flag.Load() {
			self.Poll()
		}
	})
	for _, policy := range policies {
		m := serial(t, future.Policies(policy.make), future.Quantum(time.Millisecond))
		assert.Must(future.Run(t.Context(), m, wait))
		if c := m.Counters(); c.Preemptions == 0 || c.Takeovers != 0 {
			t.Errorf("%s: %+v", policy.name, c)
		}
	}
	assert.Must(future.Run(t.Context(), serial(t), wait, future.WithQuantum(time.Millisecond)))
}

func TestBlockedThreadsLeaveTheProcessorFree(t *testing.T) {
	const readers = 20
	listener := assert.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	for _, c := range []struct {
		name     string
		after    time.Duration
		announce bool
	}{{"announced", 0, true}, {"seen to be blocked", time.Hour, false}, {"silent for too long", time.Millisecond, false}} {
		t.Run(c.name, func(t *testing.T) {
			if vp.OnKernel && c.after == time.Hour {
				t.Skip("under btdbg only silence shows that a thread is blocked")
			}
			m := serial(t, future.BlockedAfter(c.after))
			run(t, m, func(self future.Thread) {
				var reading atomic.Int32
				var futures []future.Future[string]
				var peers []net.Conn
				for range readers {
					conn := assert.Must(net.Dial("tcp", listener.Addr().String()))
					defer conn.Close()
					peers = append(peers, assert.Must(listener.Accept()))
					futures = append(futures, future.Fork(self, func(self future.Thread) (text string, _ error) {
						read := func() {
							reading.Add(1)
							text = string(assert.Must(io.ReadAll(conn)))
						}
						if c.announce {
							self.Blocking(read)
						} else {
							read()
						}
						return fmt.Sprint(text, fibonacci(self, 5)), nil
					}))
				}
				for reading.Load() < readers {
					self.Yield()
				}
				for i, peer := range peers {
					fmt.Fprint(peer, i, ":")
					peer.Close()
					expect(t, "what was read", assert.Must(futures[i].Value(self)), fmt.Sprint(i, ":5"))
				}
			})
			if n := m.Counters().Takeovers; c.announce != (n < readers) {
				t.Errorf("%d takeovers", n)
			}
		})
	}
}
