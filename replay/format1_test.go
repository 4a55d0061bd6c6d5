package replay_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/btdbg/btdbg/internal/e2e"
	"github.com/btdbg/btdbg/replay"
)

// format1 is a trace of testdata/format1. Every later version must read it, so
// when a test here fails, mend the reader and leave the file alone.
var format1 = e2e.Root("replay", "testdata", "format1.btr")

// Each line is a kind, tick, thread, A and B, then the size and start of the data.
const format1Events = `
11 0 0 1 7 0:""
11 0 0 2 0 0:""
6 0 0 191 1797869064467978090 0:""
5 0 0 1 0 4:"main"
1 0 0 1 2 0:""
8 1 1 293 0 6:"00808\x00"
10 1 1 8 0 8:"\a\x00\x00\x00\b\x00\x00\x00"
5 2 1 2 0 4:"left"
5 3 1 3 0 5:"right"
1 4 1 2 2 0:""
8 6 2 0 -11 5:"7\x0001\x00"
11 6 2 4 0 0:""
1 7 2 3 19 0:""
6 9 3 237233 0 0:""
3 10 3 1791139 0 0:""
8 11 3 1 5 2:"8\x00"
2 13 3 1 1 0:""
1 13 3 2 27 0:""
8 13 2 0 5 5:"7\x0001\x00"
10 13 2 5 0 5:"hello"
1 16 2 3 9 0:""
13 18 3 0 0 2568:"\x04\x04\x00\x00\x00\x04\x04\x04"`

func TestFormat1OpensWhole(t *testing.T) {
	trace, err := os.ReadFile(format1)
	if err != nil {
		t.Fatal(err)
	}
	if sum := fmt.Sprintf("%x", sha256.Sum256(trace)); sum != "69beb5ea0589da920ad5cb5602eba7638bd9058d393405b2d89d80ef39e88aae" {
		t.Fatal("the file has been changed")
	}
	if err := replay.Verify(bytes.NewReader(trace)); err != nil {
		t.Fatal(err)
	}
	r, err := replay.NewReader(bytes.NewReader(trace))
	if err != nil {
		t.Fatal(err)
	}
	if h := r.Header; h.Go != "go1.26.8" || h.Seed != 7 || h.ExecutableSize != 0 {
		t.Errorf("the header is %+v", h)
	}
	var events strings.Builder
	for e := new(replay.Event); r.Next(e); {
		fmt.Fprintf(&events, "\n%d %d %d %d %d %d:%.8q", e.Kind, e.Tick, e.Thread, e.A, e.B, len(e.Data), e.Data)
	}
	if r.Err() != nil || events.String() != format1Events {
		t.Errorf("got %v after%s", r.Err(), &events)
	}
}

func TestShowReadsFormat1(t *testing.T) {
	for flag, phrases := range map[string][]string{
		"--json": {`"format":1,`, `"threads":3,"switches":4,"ticks":18,`, `"kind":"deadlock","status":2`},
		"--steps=99": {
			"thread 1 starts thread 2 (left)", "read(7, _, 16) = 5", "2 threads wait for each other",
			"holds A", "taken at main.go:19", "wants A", "main.go:29 in main.run.func2",
		},
	} {
		r := e2e.Run(t, "", "show", flag, format1)
		for _, phrase := range phrases {
			if r.Status != 0 || !strings.Contains(r.Stdout, phrase) {
				t.Fatalf("want %q from show %s, got %v", phrase, flag, r)
			}
		}
	}
}
