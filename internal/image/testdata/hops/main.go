// Hops is two processes that pass goroutines back and forth, each one's standard
// output being the other's input: "hops home TRAVELLERS ROUND-TRIPS" and "hops away".
// "hops refusals" and "hops damage" run alone.
package main

import (
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"strconv"
	"sync"

	"github.com/btdbg/btdbg/internal/image"
	"github.com/btdbg/btdbg/internal/image/testdata/workload"
)

var (
	output   sync.Mutex
	finished sync.WaitGroup
)

func must(err error) {
	if err != nil {
		panic(err)
	}
}

func hop() {
	from := os.Args[1] == "home"
	must(image.Pack(&image.Options{}, make([]byte, 4), func(message []byte) error {
		binary.LittleEndian.PutUint32(message, uint32(len(message)-4))
		output.Lock()
		defer output.Unlock()
		_, err := os.Stdout.Write(message)
		return err
	}))
	if from == (os.Args[1] == "home") {
		panic("a hop went nowhere")
	}
}

func receive() {
	for {
		var size uint32
		if binary.Read(os.Stdin, binary.LittleEndian, &size) != nil {
			return
		}
		data := make([]byte, size)
		_, err := io.ReadFull(os.Stdin, data)
		must(err)
		parcel, err := image.Unpack(&image.Options{}, data)
		must(err)
		go parcel.Run(nil)
	}
}

func main() {
	switch os.Args[1] {
	case "refusals":
		refusals()
	case "damage":
		damage()
	case "away":
		receive()
		fmt.Fprintln(os.Stderr, "deferred calls:", workload.Unwound.Load())
	case "home":
		travellers, _ := strconv.Atoi(os.Args[2])
		trips, _ := strconv.Atoi(os.Args[3])
		for i := range travellers {
			finished.Add(1)
			go image.Host(func() {
				defer finished.Done()
				workload.Travel(i, 2*trips/travellers, hop)
			})
		}
		go receive()
		finished.Wait()
		fmt.Fprintln(os.Stderr, "deferred calls:", workload.Unwound.Load())
	}
}
