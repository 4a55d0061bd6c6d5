package bthreads_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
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

func equal[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

// is wants err to be target, and to say each of the phrases.
func is(t *testing.T, err, target error, phrases ...string) {
	t.Helper()
	if !errors.Is(err, target) {
		t.Errorf("got error %v, want %v", err, target)
	}
	says(t, fmt.Sprint(err), phrases...)
}

func ok(t *testing.T, err error) {
	t.Helper()
	is(t, err, nil)
}

func says(t *testing.T, text string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			t.Errorf("want %q in:\n%s", phrase, text)
		}
	}
}

func as[E error](t *testing.T, err error) E {
	t.Helper()
	found, ok := errors.AsType[E](err)
	if !ok {
		t.Fatalf("got error %v, want a %T", err, found)
	}
	return found
}

// panicOf returns the error that f panics with, or nil.
func panicOf(f func()) (err error) {
	defer func() { err, _ = recover().(error) }()
	f()
	return nil
}
