// Package scenario tests programs of package bthreads under schedules that a
// test chooses, with plain go test.
//
// A body is the main function of a run. A [Script] drives it through one
// schedule, by the names of its threads and locks:
//
//	scenario.Script{
//		scenario.Run("left").UntilHolds("A"),
//		scenario.Run("right").UntilHolds("B"),
//		scenario.ExpectDeadlock(scenario.Wants{"left": "B", "right": "A"}),
//	}.Test(t, body)
//
// [Explore] runs it under many schedules, sampled or [Exhaustive], and for one
// that fails prints the report and a command that repeats it. The body must
// therefore make its own state each time, and do the same under the same schedule.
//
// Runs are in virtual time, so sleeps cost nothing. One that passes 5,000,000
// ticks is a livelock, unless [bthreads.MaxTicks] says otherwise.
package scenario

import (
	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/bridge"
)

const maxTicks = 5_000_000

// run runs a body. The user's options come last, and so win.
func run(body func(*bthreads.Kernel), tools bridge.Settings, options ...bthreads.Option) error {
	return bthreads.Run(body, append([]bthreads.Option{
		bthreads.VirtualTime(),
		bthreads.MaxTicks(maxTicks),
		bridge.Option(func(s *bridge.Settings) { *s = tools }).(bthreads.Option),
	}, options...)...)
}
