package posixapi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/sched"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/event"
	"github.com/btdbg/btdbg/internal/hosted"
	"github.com/btdbg/btdbg/internal/kernel"
)

// Offload calls f on a goroutine outside the kernel, and blocks only the calling
// thread until it returns. It is a cancellation point.
//
// A replay does not call f, and takes the result from the trace. So f must touch
// nothing that the threads use, and gives its result as bytes. For the same
// reason the error is a copy, in every run: it keeps the text, and [errors.Is]
// still finds an [Errno] and the common errors of packages io, os and context.
// A panic in f becomes such an error.
//
// The context is cancelled if the thread is, or the run ends. [bthreads.Run] then
// waits for f to return.
func Offload(k *bthreads.Kernel, f func(context.Context) ([]byte, error)) ([]byte, error) {
	inside := bridge.Of(k)
	inside.EnterCancelably(sched.OpSyscall)
	pool := inside.Local(offloadKey{}, func() any { return newOffloadPool(inside) }).(*offloadPool)
	gate, finished := inside.NewGate("an offloaded call"), false
	finish := func() {
		finished = true
		gate.Open()
	}
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	results := make(chan offloaded, 1)
	if hosted.Active() {
		// The goroutine is a thread of the process's kernel, which records it.
		pool.running.Go(func() {
			attempt(ctx, f, func(r offloaded) {
				if results <- r; !inside.Over() {
					finish()
				}
			})
		})
	} else {
		completion, err := inside.Core().Reactor.Expect(func(int64) { finish() })
		if err != nil {
			return nil, fmt.Errorf("posixapi: cannot offload: %w", err)
		}
		defer completion.Cancel()
		inside.ExpectOutside(1)
		defer inside.ExpectOutside(-1)
		if !inside.Core().Replaying() {
			pool.running.Go(func() {
				attempt(ctx, f, func(r offloaded) {
					results <- r
					completion.Post(0)
				})
			})
		}
	}
	if !finished {
		_ = gate.Wait(event.WaitCall, bthreads.Forever) // only finish ends it
	}
	var r offloaded
	if hosted.Active() || !inside.Core().Replaying() {
		r = <-results
	}
	if !hosted.Active() {
		r.log(inside.Core())
	}
	return r.unpack()
}

// offloadPool is a run's goroutines outside the kernel.
type offloadPool struct{ running sync.WaitGroup }

type offloadKey struct{}

func newOffloadPool(inside bridge.Kernel) *offloadPool {
	pool := new(offloadPool)
	inside.AtEnd(func() {
		if hosted.Active() {
			pool.running.Wait()
			return
		}
		// The reactor is polled meanwhile, since Post waits if its mailbox is full.
		reactor, done := inside.Core().Reactor, make(chan struct{})
		go func() { pool.running.Wait(); close(done) }()
		for {
			select {
			case <-done:
				return
			case <-time.After(retryPause):
				reactor.Poll(0)
			}
		}
	})
	return pool
}

// offloaded is the result of a call, in a form that a trace can hold.
type offloaded struct {
	data, text []byte
	errno      int64
	matches    int64 // bit 0 is any error, and bit i+1 is sentinels[i]
}

// sentinels is part of the trace format: add to its end only.
var sentinels = []error{
	io.EOF, io.ErrUnexpectedEOF, os.ErrNotExist, os.ErrExist, os.ErrPermission, os.ErrClosed,
	os.ErrDeadlineExceeded, context.Canceled, context.DeadlineExceeded,
}

// maxOffloaded bounds what a damaged trace can make a replay allocate.
const maxOffloaded = 1 << 30

// attempt calls deliver however f ends.
func attempt(ctx context.Context, f func(context.Context) ([]byte, error), deliver func(offloaded)) {
	var r offloaded
	err := errors.New("posixapi: the offloaded call did not return")
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("posixapi: the offloaded call panicked: %v\n\n%s", p, debug.Stack())
		}
		if len(r.data) > maxOffloaded {
			r.data, err = nil, errors.New("posixapi: the result of an offloaded call is over 1 GiB")
		}
		r.keep(err)
		deliver(r)
	}()
	r.data, err = f(ctx)
}

func (r *offloaded) keep(err error) {
	if err == nil {
		return
	}
	errno, _ := errors.AsType[unix.Errno](err)
	r.text, r.errno, r.matches = []byte(err.Error()), int64(errno), 1
	for i, sentinel := range sentinels {
		if errors.Is(err, sentinel) {
			r.matches |= 2 << i
		}
	}
}

// log writes r to the trace, or in a replay reads it.
func (r *offloaded) log(k *kernel.Kernel) {
	r.errno, r.matches = k.Input(event.TopicUser, r.errno), k.Input(event.TopicUser, r.matches)
	for _, bytes := range []*[]byte{&r.data, &r.text} {
		size := k.Input(event.TopicUser, int64(len(*bytes)))
		if k.Replaying() {
			*bytes = make([]byte, min(max(size, 0), maxOffloaded))
		}
		k.InputBytes(*bytes)
	}
}

func (r *offloaded) unpack() (data []byte, err error) {
	if len(r.data) > 0 {
		data = slices.Clip(r.data)
	}
	if r.matches == 0 {
		return data, nil
	}
	copied := &copiedError{text: string(r.text)}
	if r.errno != 0 {
		copied.causes = []error{unix.Errno(r.errno)}
	}
	for i, sentinel := range sentinels {
		if r.matches&(2<<i) == 0 {
			continue
		}
		if sentinel.Error() == copied.text {
			return data, sentinel
		}
		copied.causes = append(copied.causes, sentinel)
	}
	return data, copied
}

type copiedError struct {
	text   string
	causes []error
}

func (e *copiedError) Error() string   { return e.text }
func (e *copiedError) Unwrap() []error { return e.causes }
