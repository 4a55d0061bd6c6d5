// Nats embeds a server, and has clients send requests to a queue of workers.
package main

import (
	"fmt"
	"log"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
)

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

func main() {
	s := must(server.NewServer(&server.Options{Host: "127.0.0.1", Port: -1, NoSigs: true}))
	s.Start()
	if !s.ReadyForConnections(time.Minute) {
		log.Fatal("the server did not start")
	}
	for id := range 3 {
		worker := must(nats.Connect(s.ClientURL()))
		defer worker.Close()
		must(worker.QueueSubscribe("work", "workers", func(m *nats.Msg) { m.Respond(fmt.Append(m.Data, id)) }))
		must(0, worker.Flush())
	}
	var wg sync.WaitGroup
	for id := range 4 {
		wg.Go(func() {
			client := must(nats.Connect(s.ClientURL()))
			defer client.Close()
			for range 200 {
				fmt.Print(string(must(client.Request("work", fmt.Append(nil, id, ">"), time.Minute)).Data), " ")
			}
		})
	}
	wg.Wait()
	s.Shutdown()
	fmt.Println(s.ID(), "\n--- PASS: nats")
}
