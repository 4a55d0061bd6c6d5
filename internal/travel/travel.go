// Package travel moves threads of the library between processes. To package image
// it adds what a thread has in its kernel: its handle, the kernel's, and its
// thread-specific data and clean-up handlers. Name and priority are the caller's to
// send, since it makes the thread that runs the image.
package travel

import (
	"fmt"
	"strconv"
	"unsafe"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/internal/bridge"
	"github.com/btdbg/btdbg/internal/image"
)

func init() {
	image.Stamp(&bridge.Stamps.Object, "a mutex, semaphore or other object of the thread library")
	image.Stamp(&bridge.Stamps.Thread, "the handle of another thread")
}

// Port is where threads leave and enter one kernel.
type Port struct {
	names image.Names
	k     *bthreads.Kernel
	keys  int // how many are in names
}

type portKey struct{}

// PortOf returns the port of the caller's kernel.
func PortOf(k *bthreads.Kernel) *Port {
	return bridge.Of(k).Local(portKey{}, func() any {
		p := &Port{k: k}
		Bind(p, "the kernel", k)
		Bind(p, "the kernel's port", p)
		return p
	}).(*Port)
}

// Bind has an object stay behind: a thread that points to it arrives pointing to
// the destination's object of that name and type. It reports whether those were free.
func Bind[T any](p *Port, name string, object *T) bool {
	return p.names.Bind(fmt.Sprintf("%s (%T)", name, object), unsafe.Pointer(object), unsafe.Sizeof(*object))
}

func (p *Port) complete(o *image.Options) {
	keys, size := bridge.MobileOf(p.k).Keys(p.keys)
	for _, key := range keys {
		p.keys++
		p.names.Bind("thread-specific key "+strconv.Itoa(p.keys), key, size) // strconv, unlike fmt, has no point
	}
	o.Names, o.SelfSize = &p.names, unsafe.Sizeof(bthreads.Thread{})
}

// Host is [image.Host] for the calling thread, which must have been made by
// [bthreads.Kernel.Go]. One that has left should then end.
func (p *Port) Host(body func()) (left bool) { return p.forgetIf(image.Host(body)) }

func (p *Port) forgetIf(left bool) bool {
	if left {
		bridge.MobileOf(p.k).Claim(nil)
	}
	return left
}

// Pack is [image.Pack]. It sets the names and the handle in o.
func (p *Port) Pack(o image.Options, prefix []byte, send func(message []byte) error) error {
	luggage, obstacle := bridge.MobileOf(p.k).Luggage()
	if obstacle != "" {
		return &image.Failure{Kind: image.ErrImmovable, Cause: obstacle}
	}
	o.Self = unsafe.Pointer(p.k.Self())
	p.complete(&o)
	err := image.Pack(&o, prefix, send)
	if err == nil {
		bridge.MobileOf(p.k).Claim(luggage)
	}
	return err
}

// Unpack is [image.Unpack]. Any goroutine may call it, and it does not keep data.
func (p *Port) Unpack(o image.Options, data []byte) (*image.Parcel, error) {
	p.complete(&o)
	return image.Unpack(&o, data)
}

// Run is [Port.Host] for a thread that has been unpacked.
func (p *Port) Run(parcel *image.Parcel) (left bool) {
	return p.forgetIf(parcel.Run(unsafe.Pointer(p.k.Self())))
}
