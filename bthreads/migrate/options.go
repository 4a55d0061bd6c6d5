package migrate

import (
	"fmt"
	"time"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/image"
)

// Option changes how [Run] runs.
type Option func(*settings)

type settings struct {
	packing  image.Options
	patience time.Duration
	kernel   []bthreads.Option
}

// MaxSize limits the bytes in an image or a message. The default is 64 MiB, and the
// most is 1 GiB.
func MaxSize(bytes int) Option { return func(s *settings) { s.packing.Limit = bytes } }

// Patience is how long another node may take to start, or stay silent, before it is
// taken for dead. The default is a minute, and the least a second.
func Patience(d time.Duration) Option { return func(s *settings) { s.patience = d } }

// CheckSharing says whether a thread is refused if it would take a copy of something
// that a global or another thread reaches too. Each hop then searches the whole
// heap. It is on by default in a test binary.
func CheckSharing(on bool) Option { return func(s *settings) { s.packing.Unshared = on } }

// Kernel passes options on to [bthreads.Run].
func Kernel(options ...bthreads.Option) Option {
	return func(s *settings) { s.kernel = append(s.kernel, options...) }
}

func (s *settings) check() error {
	switch {
	case s.packing.Limit < 1 || s.packing.Limit > image.MaxLimit:
		return fmt.Errorf("migrate: MaxSize(%d) is not between 1 and %d", s.packing.Limit, image.MaxLimit)
	case s.patience < time.Second:
		return fmt.Errorf("migrate: Patience(%v) is less than a second", s.patience)
	}
	return nil
}
