package scenario_test

import (
	"os"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/bthreads/scenario"
	"github.com/btdbg/btdbg/internal/assert"
)

// Each line of the file is an order of steps, and the schedule that gave it. Users
// keep schedules, so when this fails leave the file alone: give the changed policy
// a new name, and keep the old one for Repeat.
func TestSavedSchedulesGiveTheSameRuns(t *testing.T) {
	kinds := map[string]bool{}
	for line := range strings.Lines(string(assert.Must(os.ReadFile("testdata/schedules.txt")))) {
		want, schedule, _ := strings.Cut(strings.TrimSpace(line), " ")
		var got string
		if err := scenario.Repeat(schedule, orders(4, func(order string) { got = order })); err != nil || got != want {
			t.Errorf("%s gave %s (%v), and once gave %s", schedule, got, err, want)
		}
		kind, _, _ := strings.Cut(schedule, ":")
		kinds[kind] = true
	}
	assert.Equal(t, len(kinds), 6)
}
