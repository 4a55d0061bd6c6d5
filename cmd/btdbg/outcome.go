package main

import (
	"fmt"
	"io"
	"os"

	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/launch"
	"github.com/btdbg/btdbg/internal/report"
	"github.com/btdbg/btdbg/internal/symbols"
)

func warn(text string) { say("warning: %s", report.Plain(text)) }

// explain says what the program could not say itself of how its run ended. A
// report of stuck threads ends with the command next.
func explain(r *launch.Result, executable io.ReaderAt, next string) {
	switch {
	case r.Ending == event.Diverged:
		say("%s", report.Divergence(&r.Expected, &r.Got))
	case r.Ending == event.Failed:
		say("the run %s", report.Ending(&r.Outcome))
	case report.HasStuck(&r.Outcome):
		fmt.Fprintf(os.Stderr, "%s\n  %s\n", report.Stuck(&r.Outcome, r.Ticks, symbols.New(executable).Variable), next)
	}
}

func statusOf(r *launch.Result) error {
	if r.Status == 0 {
		return nil
	}
	return exitStatus(r.Status)
}
