package main

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"iter"
	"net"
	"os"
	"reflect"
	"runtime"
	"slices"
	"sync"
	"syscall"
	"time"
	"unique"
	"unsafe"
	"weak"

	"github.com/btdbg/btdbg/internal/image"
)

var errPacked = errors.New("packed")

// attempt packs the caller, which stays.
func attempt(o image.Options) error {
	return image.Pack(&o, nil, func([]byte) error { return errPacked })
}

func report(name string, body func() error) {
	image.Host(func() { fmt.Printf("%s: %v\n", name, body()) })
}

func holding(name string, o image.Options, create func() any) {
	report(name, func() error {
		value := create()
		defer runtime.KeepAlive(&value)
		return attempt(o)
	})
}

var (
	global *[4]int
	lock   sync.Mutex
)

func mapped() []byte {
	memory, err := syscall.Mmap(-1, 0, 4096, syscall.PROT_READ, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	must(err)
	return memory
}

type slots struct {
	dead uintptr
	live *int
}

//go:noinline
func (s *slots) use() { *s.live += int(s.dead) }

func refusals() {
	var plain image.Options
	hold := func(name string, create func() any) { holding(name, plain, create) }
	hold("plain", func() any { return map[string][]int{"a": {1}} })
	hold("unbuffered channel", func() any { return make(chan int) })
	hold("buffered channel", func() any { return make(chan int, 100) })
	hold("channel of pointers", func() any { return make(chan *int, 3) })
	hold("timer", func() any { return time.AfterFunc(time.Hour, func() {}) })
	hold("context", func() any { c, cancel := context.WithTimeout(context.Background(), time.Hour); return []any{c, cancel} })
	hold("file", func() any { return os.Stdout })
	hold("listener", func() any { l, err := net.Listen("tcp", "127.0.0.1:0"); must(err); return l })
	hold("mapping", func() any { return mapped() })
	hold("small handle", func() any { return unique.Make(int32(5)) })
	hold("handle", func() any { return unique.Make("text") })
	hold("weak", func() any { global = new([4]int); return weak.Make(global) })
	hold("finalizer", func() any { p := new([8]int); runtime.SetFinalizer(p, func(*[8]int) {}); return p })
	hold("iterator", func() any { next, _ := iter.Pull(slices.Values([]int{1})); return next })
	hold("condition", func() any { c := sync.NewCond(new(sync.Mutex)); c.Signal(); return c })
	hold("made type", func() any { return reflect.ArrayOf(77, reflect.TypeFor[int8]()) })
	hold("made value", func() any { return reflect.New(reflect.ArrayOf(78, reflect.TypeFor[int8]())).Elem().Interface() })
	hold("asserted value", func() any {
		value, _ := reflect.TypeAssert[any](reflect.New(reflect.ArrayOf(79, reflect.TypeFor[int8]())).Elem())
		return value
	})
	report("leftover type", func() error {
		// This is how a dead slot looks where package json has run.
		frame := slots{reflect.ValueOf(reflect.ArrayOf(80, reflect.TypeFor[int8]())).Pointer(), new(int)}
		err := attempt(plain)
		frame.use()
		return err
	})
	holding("large", image.Options{Limit: 1 << 16}, func() any { return make([]byte, 1<<16) })

	segment := mapped()
	image.Keep(uintptr(unsafe.Pointer(&segment[0])), uintptr(unsafe.Pointer(&segment[0]))+4096)
	holding("segment in a group", image.Options{Kept: true}, func() any { return &segment[9] })
	hold("segment between nodes", func() any { return &segment[9] })

	checked := image.Options{Unshared: true}
	holding("unshared", checked, func() any { return map[string]*int{"a": new(int)} })
	holding("shared with a global", checked, func() any { global = new([4]int); return global })
	holding("shared with a thread", checked, func() any {
		counter, started := new(int), make(chan bool)
		go func(p *int) { started <- true; time.Sleep(time.Hour); *p++ }(counter)
		<-started
		return counter
	})

	report("mutex", func() error { lock.Lock(); defer lock.Unlock(); return attempt(plain) })
	report("locked", func() error { runtime.LockOSThread(); defer runtime.UnlockOSThread(); return attempt(plain) })
	report("panicking", func() (err error) {
		defer func() { err = attempt(plain); _ = recover() }()
		panic("planted")
	})
	report("in an iterator", func() error {
		next, stop := iter.Pull(func(yield func(error) bool) { yield(attempt(plain)) })
		defer stop()
		err, _ := next()
		return err
	})
	fmt.Println("no floor:", attempt(plain))
}

// damage counts what Unpack makes of images that have been cut or changed.
func damage() {
	var good []byte
	image.Host(func() {
		value := map[string][]*int{"a": {new(int)}}
		defer runtime.KeepAlive(value)
		_ = image.Pack(&image.Options{}, nil, func(data []byte) error { good = data; return nil })
	})
	unpack := func(data []byte) error {
		_, err := image.Unpack(&image.Options{}, data)
		return err
	}
	resealed := func(data []byte) []byte {
		if len(data) >= 8 {
			*(*uint32)(unsafe.Pointer(&data[4])) = crc32.Checksum(data[8:], crc32.MakeTable(crc32.Castagnoli))
		}
		return data
	}
	accepted := 0
	for i := range good {
		changed := slices.Clone(good)
		changed[i] ^= 0x40
		for _, data := range [][]byte{changed, resealed(slices.Clone(good[:i]))} {
			if !errors.Is(unpack(data), image.ErrDamaged) {
				accepted++
			}
		}
		_ = unpack(resealed(changed)) // it may be a valid image, and must not crash
	}
	other := slices.Clone(good)
	other[8]++
	fmt.Printf("good: %v\ndamaged and accepted: %d\nother build: %t\n", unpack(good), accepted, errors.Is(unpack(resealed(other)), image.ErrOtherBuild))
}
