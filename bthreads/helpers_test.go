package bthreads_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/assert"
)

type kernel = bthreads.Kernel

// run runs main in virtual time, and wants no error.
func run(t *testing.T, main func(*kernel), options ...bthreads.Option) {
	t.Helper()
	if err := bthreads.Run(main, append(options, bthreads.VirtualTime())...); err != nil {
		t.Fatal(err)
	}
}

// runMany runs main under round robin, strict priority and 100 random schedules.
func runMany(t *testing.T, main func(*kernel)) {
	t.Helper()
	run(t, main)
	run(t, main, bthreads.Policy(sched.Priority(3)))
	for seed := range uint64(100) {
		if run(t, main, bthreads.Policy(sched.Random(seed))); t.Failed() {
			t.Fatalf("with seed %d", seed)
		}
	}
}

func strict() bthreads.Option { return bthreads.Policy(sched.Priority(sched.Forever)) }

// diary is a list of what happened.
type diary []string

func (d *diary) note(words ...any) { *d = append(*d, strings.TrimSpace(fmt.Sprintln(words...))) }

func (d *diary) want(t *testing.T, entries ...string) {
	t.Helper()
	if !slices.Equal(*d, entries) {
		t.Errorf("got  %q\nwant %q", *d, entries)
	}
}

func ok(t *testing.T, err error) {
	t.Helper()
	assert.Is(t, err, nil)
}

func as[E error](t *testing.T, err error) E {
	t.Helper()
	found, ok := errors.AsType[E](err)
	if !ok {
		t.Fatalf("got error %v, want a %T", err, found)
	}
	return found
}
