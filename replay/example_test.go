package replay_test

import (
	"bytes"
	"errors"
	"fmt"
	"log"

	"github.com/btdbg/btdbg/replay"
)

// A recording that is killed keeps the events that were flushed.
func ExampleReader() {
	var file bytes.Buffer
	w, err := replay.NewWriter(&file, replay.Header{Seed: 7})
	if err != nil {
		log.Fatal(err)
	}
	w.Append(&replay.Event{Kind: 4, Tick: 100, Thread: 1}) // a mark
	if err := w.Flush(); err != nil {
		log.Fatal(err)
	}

	r, err := replay.NewReader(&file)
	if err != nil {
		log.Fatal(err)
	}
	for e := new(replay.Event); r.Next(e); {
		fmt.Println("seed", r.Header.Seed, "tick", e.Tick, "thread", e.Thread)
	}
	fmt.Println(errors.Is(r.Err(), replay.ErrCut))
	// Output:
	// seed 7 tick 100 thread 1
	// true
}
