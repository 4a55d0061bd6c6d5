package posixapi_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
)

type kernel = bthreads.Kernel

func run(t *testing.T, main func(*kernel), options ...bthreads.Option) {
	t.Helper()
	if err := bthreads.Run(main, options...); err != nil {
		t.Fatal(err)
	}
}

// noter writes one line of a run's story.
type noter func(words ...any)

// tell records a run under a random schedule, and replays it after calling
// between, if that is not nil. Both runs must tell the wanted story.
func tell(t *testing.T, main func(*kernel, noter), between func(), want ...string) {
	t.Helper()
	var trace bytes.Buffer
	for _, options := range [][]bthreads.Option{
		{bthreads.Record(&trace), bthreads.Policy(sched.Random(1))}, {bthreads.Replay(&trace)},
	} {
		var story []string
		run(t, func(k *kernel) {
			main(k, func(words ...any) { story = append(story, strings.TrimSpace(fmt.Sprintln(words...))) })
		}, options...)
		if !slices.Equal(story, want) {
			t.Fatalf("got  %q\nwant %q", story, want)
		}
		if between != nil {
			between()
			between = nil
		}
	}
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func mustPair(a, b int, err error) (int, int) {
	check(err)
	return a, b
}

func errorOf[T any](_ T, err error) error { return err }

// large is more than any pipe or socket holds.
var large = bytes.Repeat([]byte("0123456789abcde"), 600_000)
