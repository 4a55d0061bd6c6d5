// Raft runs a three-node cluster over TCP, which elects a leader, commits, loses
// its leader and commits again.
package main

import (
	"errors"
	"fmt"
	"io"
	"log"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"
)

type counter struct{ applied atomic.Int64 }

func (c *counter) Apply(*raft.Log) any               { return c.applied.Add(1) }
func (*counter) Snapshot() (raft.FSMSnapshot, error) { return nil, errors.ErrUnsupported }
func (*counter) Restore(io.ReadCloser) error         { return errors.ErrUnsupported }

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func main() {
	var cluster raft.Configuration
	var transports []*raft.NetworkTransport
	for i := range 3 {
		transport, err := raft.NewTCPTransport("127.0.0.1:0", nil, 2, time.Second, io.Discard)
		check(err)
		transports = append(transports, transport)
		cluster.Servers = append(cluster.Servers, raft.Server{ID: raft.ServerID(fmt.Sprint(i)), Address: transport.LocalAddr()})
	}
	var nodes []*raft.Raft
	for i, transport := range transports {
		config := raft.DefaultConfig()
		config.LocalID, config.LogOutput = cluster.Servers[i].ID, io.Discard
		store := raft.NewInmemStore()
		node, err := raft.NewRaft(config, new(counter), store, store, raft.NewInmemSnapshotStore(), transport)
		check(err)
		check(node.BootstrapCluster(cluster).Error())
		nodes = append(nodes, node)
	}
	for range 2 {
		leader := commit(nodes, 50)
		check(nodes[leader].Shutdown().Error())
		nodes = slices.Delete(nodes, leader, leader+1)
	}
	fmt.Println("--- PASS: raft")
}

func commit(nodes []*raft.Raft, entries int) (leader int) {
	for entries > 0 {
		leader = slices.IndexFunc(nodes, func(n *raft.Raft) bool { return n.State() == raft.Leader })
		if leader < 0 {
			time.Sleep(10 * time.Millisecond)
		} else if future := nodes[leader].Apply([]byte("entry"), time.Second); future.Error() == nil {
			fmt.Println(nodes[leader], "applied", future.Response(), "at index", future.Index(), time.Now().UnixMicro())
			entries--
		}
	}
	return leader
}
