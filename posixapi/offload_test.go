package posixapi_test

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/assert"
	px "github.com/btdbg/btdbg/posixapi"
)

func TestOffloadBlocksOnlyItsCallerAndIsRecorded(t *testing.T) {
	t.Parallel()
	calls := 0
	tell(t, func(k *kernel, note noter) {
		release := make(chan string, 1)
		k.Go(func() { release <- "released" })
		data, err := px.Offload(k, func(context.Context) ([]byte, error) { calls++; return []byte(<-release), nil })
		note(string(data), err)
	}, nil, "released <nil>")
	assert.Equal(t, calls, 1)
}

func TestOffloadKeepsErrors(t *testing.T) {
	t.Parallel()
	absent := filepath.Join(t.TempDir(), "absent")
	tell(t, func(k *kernel, note noter) {
		_, err := px.Offload(k, func(context.Context) ([]byte, error) { return os.ReadFile(absent) })
		note(errors.Is(err, os.ErrNotExist), errors.Is(err, unix.ENOENT), errors.Is(err, io.EOF), strings.Contains(err.Error(), absent))
		_, err = px.Offload(k, func(context.Context) ([]byte, error) { return nil, io.EOF })
		note(err == io.EOF)
		_, err = px.Offload(k, func(context.Context) ([]byte, error) { panic("planted") })
		note(strings.Contains(err.Error(), "panicked: planted"))
	}, nil, "true true false true", "true", "true")
}

func TestCancellingAThreadCancelsItsOffloadedCall(t *testing.T) {
	t.Parallel()
	run(t, func(k *kernel) {
		cancelled := make(chan struct{})
		caller := k.Go(func() {
			_, _ = px.Offload(k, func(ctx context.Context) ([]byte, error) { <-ctx.Done(); close(cancelled); return nil, nil })
		})
		k.Yield()
		check(caller.Cancel())
		assert.Is(t, caller.Join(), bthreads.ErrCanceled)
		<-cancelled
	})
}
