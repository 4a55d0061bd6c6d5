package image

import (
	"cmp"
	"errors"
	"reflect"
	"slices"
	"unsafe"

	"github.com/btdbg/btdbg/internal/adopt"
	"github.com/btdbg/btdbg/internal/event"
)

// Options say what becomes of pointers.
type Options struct {
	Names *Names
	// Self is the thread's own handle, which becomes the one given to [Parcel.Run].
	Self     unsafe.Pointer
	SelfSize uintptr
	// Kept says that the other process shares the memory given to [Keep].
	Kept bool
	// Unshared has Pack refuse to copy what a global or another thread reaches.
	Unshared bool
	// Limit is the most bytes in an image; 0 is [DefaultLimit].
	Limit int
}

func (o *Options) limit() int { return min(cmp.Or(o.Limit, DefaultLimit), MaxLimit) }

// The errors of [Pack] and [Unpack] wrap these.
var (
	ErrImmovable  = errors.New("the thread cannot move")
	ErrTooLarge   = errors.New("the thread's image is too large")
	ErrOtherBuild = errors.New("the other process runs another build")
	ErrDamaged    = errors.New("the image is damaged")
)

// Failure is one of those errors, and its cause.
type Failure struct {
	Kind  error
	Cause string
}

func (f *Failure) Error() string { return f.Kind.Error() + ": " + f.Cause }
func (f *Failure) Unwrap() error { return f.Kind }

// Kinds lists the errors that a [Failure] can wrap, so that one can be sent as a number.
var Kinds = []error{ErrImmovable, ErrTooLarge, ErrOtherBuild, ErrDamaged}

// floor has a frame just below those that move, and top has the newest that does.
//
//go:noinline
func floor(body func()) { body() }

//go:noinline
func top(work func()) { work() }

var floorEntry, topEntry = reflect.ValueOf(floor).Pointer(), reflect.ValueOf(top).Pointer()

// leap is what one side of a jump tells the other. No point comes between them.
var leap struct {
	left, landed bool
	mode         uint8
	parcel       *Parcel // keeps the objects alive until the stack does
	body         func()  // makes every body escape, so that none lies below the floor
}

// Host calls body, and reports whether it left for another process instead of
// returning.
func Host(body func()) (left bool) {
	if rt == nil {
		body()
		return false
	}
	if leap.left {
		leap.body = body
	}
	floor(body)
	if left = leap.left; left {
		leap.left = false
		loud(leap.mode)
	}
	return left
}

// Pack calls send with prefix and an image of the caller appended to it. send may
// block, and may keep the bytes. If it returns nil, the frames are dropped with
// their defers, and Host returns. Pack then returns nil where the image is run.
// After any error the caller goes on as it was.
//
// What o, prefix and send reach is not in the image, unless the caller uses it later.
func Pack(o *Options, prefix []byte, send func(message []byte) error) (err error) {
	if err := Available(); err != nil {
		return err
	}
	top(func() {
		message, failure := packLogged(o, prefix)
		if failure != nil {
			err = failure
		} else if err = send(message); err == nil {
			leap.mode, leap.left = quiet(), true
			rt.Abandon(floorEntry)
		}
	})
	if leap.landed {
		leap.parcel.retire()
		leap.landed, leap.parcel = false, nil
		loud(leap.mode)
	}
	return err
}

// packLogged makes the result of packing an input of the run.
func packLogged(o *Options, prefix []byte) (message []byte, failure *Failure) {
	defer loud(quiet())
	k := adopt.Current().Kernel
	if !k.Replaying() {
		message, failure = pack(o, prefix)
	}
	kind := 0
	if failure != nil {
		kind, message = 1+slices.Index(Kinds, failure.Kind), slices.Concat(prefix, []byte(failure.Cause))
	}
	const kindBits = 3
	logged := int(k.Input(event.TopicImage, int64((len(message)-len(prefix))<<kindBits|kind)))
	if k.Replaying() {
		message = slices.Concat(prefix, make([]byte, logged>>kindBits))
	}
	k.InputBytes(message[len(prefix):])
	if kind = logged % (1 << kindBits); kind != 0 {
		return nil, &Failure{Kinds[kind-1], string(message[len(prefix):])}
	}
	return message, nil
}

// Run is [Host] for the frames of an image, and may be called once. self takes the
// place of the source's [Options.Self].
func (p *Parcel) Run(self unsafe.Pointer) (left bool) {
	return Host(func() {
		leap.mode, leap.landed, leap.parcel = quiet(), true, p
		p.bindSelf(self)
		rt.Install(&p.frames, floorEntry)
	})
}

// Note logs that the calling thread has arrived from a process, or has left for one.
func Note(topic event.Topic, process int) {
	defer loud(quiet())
	adopt.Current().Kernel.Input(topic, int64(process))
}
