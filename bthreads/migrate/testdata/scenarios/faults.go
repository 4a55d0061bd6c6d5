package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/migrate"
)

func init() {
	scenarios["repeat"], scenarios["drop"], scenarios["silence"] = repeat, drop, silence
	scenarios["kill on arrival"], scenarios["kill idle"], scenarios["impatient"] = killOnArrival, killIdle, impatient
	for name, start := range map[string]func(*migrate.Node){"kill holder": killHolder, "panic": panicking, "endless": endless} {
		scenarios[name] = func(*tap) func(*migrate.Node) { return start }
	}
}

func die() { must(syscall.Kill(os.Getpid(), syscall.SIGKILL)) }

// doomedHop must print nothing if its thread is lost.
func doomedHop(n *migrate.Node) {
	onFirst(n, func() {
		defer fmt.Println("deferred")
		fmt.Println("went on:", n.Migrate(1))
	})
}

var arrivals int

// repeat sends each message twice, and then the first thread to that node again.
func repeat(t *tap) func(*migrate.Node) {
	first := map[int][]byte{}
	t.send = func(to int, message []byte) error {
		if first[to] == nil && isThread(message) {
			first[to] = message
		}
		return errors.Join(t.Transport.Send(to, message), t.Transport.Send(to, message), t.Transport.Send(to, first[to]))
	}
	t.after = func() { fmt.Println("arrivals:", arrivals) }
	return func(n *migrate.Node) {
		onFirst(n, func() {
			for range 100 {
				must(n.Migrate(1 - n.Number()))
				arrivals++
			}
		})
	}
}

func drop(t *tap) func(*migrate.Node) {
	t.received = func(message []byte, _ error) bool { return !isThread(message) }
	return doomedHop
}

func killOnArrival(t *tap) func(*migrate.Node) {
	t.received = func(message []byte, _ error) bool {
		if isThread(message) {
			die()
		}
		return true
	}
	return doomedHop
}

// silence has node 1 stay connected and say nothing, once a thread has come.
func silence(t *tap) func(*migrate.Node) {
	t.options = append(t.options, migrate.Patience(2*time.Second))
	meet(t)
	var mute atomic.Bool
	t.received = func(message []byte, err error) bool {
		mute.Store(mute.Load() || isThread(message))
		return !mute.Load() || err != nil
	}
	t.send = func(to int, message []byte) error {
		if mute.Load() {
			return nil
		}
		return t.Transport.Send(to, message)
	}
	return doomedHop
}

func impatient(t *tap) func(*migrate.Node) {
	t.options = append(t.options, migrate.Patience(time.Second))
	return doomedHop
}

// meet returns when the other of two nodes is listening, however slowly it starts.
func meet(t *tap) {
	for {
		must(t.Transport.Send(1-t.node, nil))
		if _, err := t.Transport.Receive(); err == nil {
			must(t.Transport.Send(1-t.node, nil))
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// killHolder kills node 2 when the thread has been there for some heartbeats. The
// node that made the thread never sent it there.
func killHolder(n *migrate.Node) {
	onFirst(n, func() {
		must(n.Migrate(1))
		must(n.Migrate(2))
		n.Go(func() { n.Kernel().Sleep(time.Hour) }, bthreads.Name("native"))
		// Node 0 hears of both before it acknowledges the second of these.
		n.Kernel().Sleep(time.Second)
		must(migrate.Register(n, "first", new(int)))
		must(migrate.Register(n, "second", new(int)))
		die()
	})
}

func panicking(n *migrate.Node) {
	onFirst(n, func() {
		must(n.Migrate(1))
		n.Go(func() { n.Kernel().Sleep(time.Hour) }, bthreads.Name("bystander"))
		n.Kernel().Sleep(time.Millisecond)
		panic("planted")
	})
}

// killIdle kills node 0, the controller, when it has no thread. Node 1 is kept from
// knowing until it has sent a thread there.
func killIdle(t *tap) func(*migrate.Node) {
	var idle, gone, sent atomic.Bool
	t.received = func(message []byte, err error) bool {
		if len(message) > 2 && message[2] == 0 && bytes.Contains(message, []byte(`"Active":false`)) {
			idle.Store(true)
		}
		_, isGone := errors.AsType[*migrate.GoneError](err)
		gone.Store(gone.Load() || isGone && idle.Load())
		return !isGone || sent.Load()
	}
	t.send = func(to int, message []byte) error {
		sent.Store(sent.Load() || isThread(message))
		return t.Transport.Send(to, message)
	}
	return func(n *migrate.Node) {
		await := func(flag *atomic.Bool) {
			for !flag.Load() {
				n.Kernel().Sleep(5 * time.Millisecond)
			}
		}
		switch n.Number() {
		case 0:
			must(n.Send(1, strconv.AppendInt(nil, int64(os.Getpid()), 10)))
		case 1:
			await(&idle)
			_, a := n.Receive()
			_, b := n.Receive()
			pid, _ := strconv.Atoi(string(a) + string(b))
			must(syscall.Kill(pid, syscall.SIGKILL))
			await(&gone)
			n.Go(func() {
				bounced, known := n.Migrate(0), n.Migrate(0)
				fmt.Println(errors.Is(bounced, migrate.ErrDeadNode), errors.Is(known, migrate.ErrDeadNode), "on node", n.Number())
				must(n.Migrate(2))
				fmt.Println(errors.Is(n.Migrate(0), migrate.ErrDeadNode), "on node", n.Number())
			})
		case 2:
			await(&idle)
			must(n.Send(1, nil))
		}
	}
}

// endless keeps threads in flight until the test stops the server.
func endless(n *migrate.Node) {
	for range 4 {
		n.Go(func() {
			id, _ := n.Self()
			defer func() { fmt.Println("deferred by", id) }()
			for hops := 0; ; hops++ {
				if err := n.Migrate(1 - n.Number()); err != nil {
					fmt.Println(id, "stays after", hops, "hops:", err)
					break
				}
				if hops == 50 && id == (migrate.ID{Node: 0, Number: 1}) {
					fmt.Println("moving")
				}
			}
			n.Kernel().Sleep(time.Hour)
		}, bthreads.Name("walker"))
	}
}
