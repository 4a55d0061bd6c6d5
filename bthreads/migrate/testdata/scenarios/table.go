package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/btdbg/btdbg/bthreads/migrate"
	"github.com/btdbg/btdbg/bthreads/migrate/natsnet"
)

func init() { scenarios["table"] = table }

const (
	tripsPerRound = 20
	rounds        = 301
	baseDepth     = 0 // brings the image to about the paper's 1176 bytes
)

// bare is a second connection, for messages that package migrate has no part in.
var bare migrate.Transport

var buffers = map[string]func(*migrate.Node, int){
	"256": withBuffer[[256]byte], "512": withBuffer[[512]byte], "1024": withBuffer[[1024]byte], "2048": withBuffer[[2048]byte],
}

// table repeats a column of the paper's Table III. It prints the bytes in the image,
// the median nanoseconds of a round trip of the thread and of a message through
// Node.Send, their ratio, and the ratio to a message through the bare transport.
func table(t *tap) func(*migrate.Node) {
	must(os.Setenv("BTDBG_RUN", "bare"))
	var err error
	bare, err = natsnet.FromEnvironment()
	must(err)
	return func(n *migrate.Node) {
		onFirst(n, func() {
			buffers[os.Args[2]](n, baseDepth)
			must(n.Send(1, nil))
		})
		if n.Number() == 1 {
			go func() {
				for message, err := bare.Receive(); err == nil; message, err = bare.Receive() {
					must(bare.Send(0, message))
				}
			}()
			for _, message := n.Receive(); len(message) > 0; _, message = n.Receive() {
				must(n.Send(0, message))
			}
		}
	}
}

//go:noinline
func withBuffer[Buffer comparable](n *migrate.Node, depth int) {
	var buffer Buffer
	descend(n, depth)
	keep(&buffer)
}

//go:noinline
func keep[T any](*T) {}

//go:noinline
func descend(n *migrate.Node, depth int) {
	if depth > 0 {
		descend(n, depth-1)
	} else {
		measure(n)
	}
}

// These are globals so that they are not in the image.
var (
	timings   [3][]time.Duration
	imageSize int
	message   []byte
)

func measure(n *migrate.Node) {
	timings = [3][]time.Duration{}
	_ = n.Pack(func(image []byte) error { imageSize = len(image); return errors.ErrUnsupported })
	message = make([]byte, imageSize)
	for turn := range rounds * len(timings) {
		start := time.Now()
		for range tripsPerRound {
			roundTrip(n, turn%len(timings))
		}
		timings[turn%len(timings)] = append(timings[turn%len(timings)], time.Since(start)/tripsPerRound)
	}
	thread := median(timings[0])
	fmt.Println(imageSize, thread, median(timings[1]), thread/median(timings[1]), thread/median(timings[2]))
}

func median(times []time.Duration) float64 {
	slices.Sort(times)
	return float64(times[len(times)/2])
}

func roundTrip(n *migrate.Node, way int) {
	switch way {
	case 0:
		must(n.Migrate(1))
		must(n.Migrate(0))
	case 1:
		must(n.Send(1, message))
		n.Receive()
	case 2:
		must(bare.Send(1, message))
		_, err := bare.Receive()
		must(err)
	}
}
