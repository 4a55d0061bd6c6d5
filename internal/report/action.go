package report

import "github.com/btdbg/btdbg/internal/event"

// Action says what a thread does in an event, without the result.
func Action(e *event.Event) string { return action(e) }
