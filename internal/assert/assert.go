// Package assert has the checks that the tests of many packages share. Only
// [NoError] stops a test, so the others suit any goroutine or thread.
package assert

import (
	"errors"
	"fmt"
	"strings"
	"testing"
)

// NoError stops the test at an error.
func NoError(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Must returns the value, and panics at an error.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Equal wants two values to be equal.
func Equal[T comparable](t testing.TB, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

// Is wants err to be target, and to say each of the phrases.
func Is(t testing.TB, err, target error, phrases ...string) {
	t.Helper()
	if !errors.Is(err, target) {
		t.Errorf("got error %v, want %v", err, target)
	}
	Contains(t, fmt.Sprint(err), phrases...)
}

// Contains wants each part in the text.
func Contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	findAll(t, text, text, parts)
}

// ContainsWords is [Contains] that takes any run of white space in the text for one space.
func ContainsWords(t testing.TB, text string, parts ...string) {
	t.Helper()
	findAll(t, strings.Join(strings.Fields(text), " "), text, parts)
}

func findAll(t testing.TB, searched, shown string, parts []string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(searched, part) {
			t.Errorf("want %q in:\n%s", part, shown)
		}
	}
}

// PanicOf returns the error that f panics with, or nil.
func PanicOf(f func()) (err error) {
	defer func() { err, _ = recover().(error) }()
	f()
	return nil
}
