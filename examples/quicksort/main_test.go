package main

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/bthreads/shm"
)

func TestMain(m *testing.M) {
	shm.Init()
	m.Run()
}

func TestEveryGroupMatchesTheSequentialSort(t *testing.T) {
	for _, count := range []int{0, 1, grain + 1, 200_000} {
		var printed []string
		for _, processes := range []int{1, 2, 4} {
			var out strings.Builder
			if err := run(&out, processes, count, 7); err != nil {
				t.Fatalf("%d numbers on %d processes: %v", count, processes, err)
			}
			printed = append(printed, out.String())
		}
		if len(slices.Compact(printed)) != 1 || !strings.Contains(printed[0], "matches") {
			t.Errorf("printed %q", printed)
		}
	}
	if run(io.Discard, 0, 10, 1) == nil || run(io.Discard, 1, -1, 1) == nil {
		t.Error("bad input was accepted")
	}
}
