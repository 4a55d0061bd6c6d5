package migrate

import (
	"errors"
	"testing"
)

// sink is a transport that only says when it has been sent to.
type sink struct {
	Transport
	sent chan struct{}
}

func (s sink) Send(int, []byte) error {
	select {
	case s.sent <- struct{}{}:
	default:
	}
	return nil
}

func TestABarrierHoldsOrNotWhenTheRunEndsBeforeItsCallerWakes(t *testing.T) {
	for name, c := range map[string]struct {
		peerCalls int // a second leaves only the run's end to stop the later call
		want      error
	}{"reached by all": {2, nil}, "not reached": {0, ErrOver}} {
		peer, sent := &link{node: 1, up: true}, make(chan struct{}, 1)
		n := &Node{transport: sink{sent: sent}, links: []*link{nil, peer}}
		n.changed.L = &n.mu
		passed := make(chan error)
		go func() { passed <- n.Barrier() }()
		<-sent
		n.mu.Lock() // which Barrier gives up only to wait
		for range c.peerCalls {
			n.dispatch(peer, kindBarrier, nil)
		}
		n.failFor("it is a test")
		n.mu.Unlock()
		if err := <-passed; !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
		if err := n.Barrier(); !errors.Is(err, ErrOver) {
			t.Errorf("%s: a call after the end got %v", name, err)
		}
	}
}
