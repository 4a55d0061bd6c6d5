package bthreads_test

import (
	"bytes"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/assert"
	"github.com/btdbg/btdbg/posixapi"
)

// Package posixapi checks the rules of masks and delivery against glibc.

const sigA, sigB = syscall.SIGUSR1, syscall.SIGUSR2

func noting(k *kernel, d *diary) func(syscall.Signal) {
	return func(signal syscall.Signal) { d.note(k.Self().Name(), int(signal)) }
}

func TestProcessSignalGoesToOneThread(t *testing.T) {
	runMany(t, func(k *kernel) {
		var d diary
		ok(t, k.HandleSignal(sigA, noting(k, &d)))
		k.SetSignalMask(bthreads.Signals(sigA))
		ok(t, k.Kill(sigA))
		assert.Equal(t, k.PendingSignals().String(), "{SIGUSR1}")
		for range 2 {
			k.Go(func() { k.SetSignalMask(0); k.Sleep(time.Minute) }, bthreads.Name("open"))
		}
		k.Sleep(time.Second)
		ok(t, k.Kill(sigA))
		k.Sleep(time.Hour)
		d.want(t, "open 10", "open 10")
	})
}

func TestUnhandledSignalEndsTheRun(t *testing.T) {
	err := bthreads.Run(func(k *kernel) {
		ok(t, k.Kill(syscall.SIGCHLD))
		ok(t, k.IgnoreSignal(sigA))
		ok(t, k.Kill(sigA))
		assert.Is(t, k.HandleSignal(syscall.SIGKILL, nil), bthreads.ErrInvalid, "SIGKILL")
		assert.Is(t, k.Kill(65), bthreads.ErrInvalid)
		_ = k.Self().Kill(syscall.SIGTERM)
		t.Error("it went on")
	})
	assert.Equal(t, as[*bthreads.SignalError](t, err).Signal, syscall.SIGTERM)
}

func TestFaultGoesToItsThread(t *testing.T) {
	var d diary
	run(t, func(k *kernel) {
		ok(t, k.HandleSignal(syscall.SIGSEGV, noting(k, &d)))
		ok(t, k.HandleSignal(syscall.SIGFPE, noting(k, &d)))
		var nowhere *int
		zero := 0
		_ = as[*bthreads.PanicError](t, k.Go(func() { *nowhere = 1 }, bthreads.Name("wild")).Join())
		k.Go(func() { zero = 1 / zero }, bthreads.Name("divider"), bthreads.Detached())
		k.Sleep(time.Second)
		d.note("goes on")
	})
	d.want(t, "wild 11", "divider 8", "goes on")
}

// outsideWorld uses each kind of reactor handler, and real signals.
func outsideWorld(t *testing.T, d *diary, send func(syscall.Signal)) func(*kernel) {
	return func(k *kernel) {
		step := k.NewSemaphore("step", 0)
		r, w, err := posixapi.Pipe(k)
		ok(t, err)
		var writer *bthreads.Handler
		writer, err = k.OnWritable(w, func() { _, _ = posixapi.Write(k, w, []byte("ab")); writer.Stop() })
		ok(t, err)
		reader, err := k.OnReadable(r, func() {
			one := make([]byte, 1)
			_, _ = posixapi.Read(k, r, one)
			d.note("read", string(one))
			step.Signal()
		})
		ok(t, err)
		step.Wait()
		step.Wait()
		ok(t, posixapi.Close(k, r))
		assert.Equal(t, reader.Stop(), false)

		assert.Equal(t, k.OnTimer(time.Hour, func() { d.note("stopped timer") }).Stop(), true)
		k.OnTimer(0, k.Exit)
		timer := k.OnTimer(time.Millisecond, func() { d.note("timer"); step.Signal() })
		step.Wait()
		assert.Equal(t, timer.Stop(), false)

		listener, err := k.OnSignal(sigA, func() { d.note("reactor signal"); step.Signal() })
		ok(t, err)
		send(sigA)
		step.Wait()
		listener.Stop()
		ok(t, k.HandleSignal(sigA, func(signal syscall.Signal) { noting(k, d)(signal); step.Signal() }))
		send(sigA)
		step.Wait()
		k.SetSignalMask(bthreads.Signals(sigB))
		send(sigB)
		d.note(k.WaitSignal(bthreads.Signals(sigB), bthreads.Forever))
	}
}

func TestHandlersAreRecorded(t *testing.T) {
	var recorded, replayed diary
	var trace bytes.Buffer
	ok(t, bthreads.Run(outsideWorld(t, &recorded, func(s syscall.Signal) { ok(t, syscall.Kill(os.Getpid(), s)) }), bthreads.Record(&trace)))
	recorded.want(t, "read a", "read b", "timer", "reactor signal", "main 10", "user defined signal 2 <nil>")
	ok(t, bthreads.Run(outsideWorld(t, &replayed, func(syscall.Signal) {}), bthreads.Replay(&trace)))
	replayed.want(t, recorded...)
}
