// Grpc runs several streams in both directions between a client and a server.
package main

import (
	"context"
	"fmt"
	"log"
	"net"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

var tickets atomic.Int64

// take answers each message with the next ticket.
var take = grpc.StreamDesc{StreamName: "Take", ClientStreams: true, ServerStreams: true,
	Handler: func(_ any, stream grpc.ServerStream) error {
		for stream.RecvMsg(new(wrapperspb.BytesValue)) == nil {
			if err := stream.SendMsg(wrapperspb.Int64(tickets.Add(1))); err != nil {
				return err
			}
		}
		return nil
	}}

func main() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	server := grpc.NewServer()
	server.RegisterService(&grpc.ServiceDesc{ServiceName: "Tickets", Streams: []grpc.StreamDesc{take}}, nil)
	go server.Serve(listener)
	client, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(insecure.NewCredentials()))
	check(err)

	var wg sync.WaitGroup
	for id := range 6 {
		wg.Go(func() {
			stream, err := client.NewStream(context.Background(), &take, "/Tickets/Take")
			check(err)
			for i := range 100 {
				var ticket wrapperspb.Int64Value
				check(stream.SendMsg(wrapperspb.Bytes(make([]byte, 500*i))))
				check(stream.RecvMsg(&ticket))
				fmt.Print(id, ":", ticket.Value, " ")
			}
			check(stream.CloseSend())
		})
	}
	wg.Wait()
	check(client.Close())
	server.GracefulStop()
	if tickets.Load() == 600 {
		fmt.Println("\n--- PASS: grpc")
	}
}
