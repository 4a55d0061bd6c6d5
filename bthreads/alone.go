package bthreads

import (
	"errors"
	"fmt"
	"math"
	"runtime"

	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/kernel"
	"github.com/btdbg/btdbg/replay"
)

// runAlone runs main on a kernel of its own.
func (k *Kernel) runAlone(main *Thread) (err error) {
	c := &carrier{k: k}
	c.loop.carrier, c.active, k.host, k.carrier = c, &c.loop, c, c
	config := kernel.Config{Carrier: c, Policy: k.guard(k.policy), Endless: true, Seed: k.seed, Virtual: k.virtual}
	var reader *replay.Reader
	if k.replay != nil {
		if reader, err = openTrace(k.settings); err != nil {
			return err
		}
		config.Replay = reader
	} else if k.policy == nil {
		config.Policy = sched.RoundRobin(0)
	}
	if k.record != nil {
		writer, failure := replay.NewWriter(k.record, replay.Header{Go: runtime.Version(), Policy: k.tools.PolicyName, Seed: k.seed})
		if failure != nil {
			return fmt.Errorf("bthreads: cannot write the trace: %w", failure)
		}
		defer func() {
			if failure := writer.Close(); failure != nil {
				err = errors.Join(err, fmt.Errorf("bthreads: cannot write the trace: %w", failure))
			}
		}()
		config.Record, k.flushTrace = flusher{writer}, writer.Flush
	}
	k.core = kernel.New(config)
	k.core.OnDeadlock(func() bool {
		k.core.Finish(k.stuck(event.Deadlock))
		return true
	})
	if k.maxTicks != math.MaxInt64 {
		k.core.Observe(tickLimit{k: k})
		k.core.SetAlarm(k.maxTicks)
	}
	c.run(main)
	if reader != nil && k.core.Outcome().Ending == event.Cut && reader.Err() != nil {
		k.err = reader.Err()
	}
	return k.verdict(k.core.Outcome(), k.core.Ticks())
}

func (c *carrier) run(main *Thread) {
	defer c.k.core.Reactor.Close()
	defer c.k.stopServices()
	defer c.watchForStalls()()
	defer c.unwind()
	c.drive(main)
}

func openTrace(s settings) (*replay.Reader, error) {
	reader, err := replay.NewReader(s.replay)
	switch {
	case err != nil:
		return nil, fmt.Errorf("bthreads: cannot replay: %w", err)
	case reader.Header.ExecutableSize != 0:
		return nil, invalid("the trace is of a whole process; run it with btdbg replay")
	}
	return reader, nil
}

// flusher writes a busy run out at each of the kernel's marks, so that little is
// lost if the process is killed.
type flusher struct{ *replay.Writer }

func (f flusher) Append(e *event.Event) {
	if f.Writer.Append(e); e.Kind == event.Mark {
		_ = f.Flush() // Close reports it
	}
}

// tickLimit ends a run at its alarm.
type tickLimit struct {
	kernel.Bystander
	k *Kernel
}

func (l tickLimit) Point(*kernel.Thread) { l.k.checkTicks() }
