package shm_test

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"github.com/btdbg/btdbg/bthreads"
	"github.com/btdbg/btdbg/bthreads/shm"
	"github.com/btdbg/btdbg/internal/assert"
)

func refusal[T any](p *shm.Process) error {
	_, err := shm.New[T](p)
	return err
}

func registerWith[A any]() { shm.Register(func(*shm.Process, A) {}) }

func TestTypesWithGoPointersAreRefused(t *testing.T) {
	type inner struct {
		N    int
		Text [2]string
	}
	run(t, 1, func(p *shm.Process, _ *board) {
		for _, err := range []error{
			refusal[*int](p), refusal[[]int](p), refusal[string](p), refusal[map[int]int](p), refusal[chan int](p),
			refusal[func()](p), refusal[any](p), refusal[unsafe.Pointer](p), refusal[time.Time](p), refusal[atomic.Pointer[int]](p),
		} {
			wantError(t, err, shm.ErrNotPlain, "holds a Go pointer")
		}
		wantError(t, refusal[struct{ In inner }](p), shm.ErrNotPlain, "its part .In.Text[0], of type string")
		wantError(t, refusal[struct{ sync.Mutex }](p), shm.ErrNotPlain, "sync.Mutex, wakes only goroutines of its own process")
		_, err := shm.Segment[inner](p, "s", 1)
		wantError(t, err, shm.ErrNotPlain)
		if err := refusal[struct {
			complex128
			time.Duration
			locks [3]shm.Mutex
			next  shm.Ref[inner]
		}](p); err != nil {
			t.Error(err)
		}
	})
	wantError(t, assert.PanicOf(registerWith[map[int]int]), shm.ErrNotPlain, "cannot register")
	wantError(t, assert.PanicOf(registerWith[[]string]), shm.ErrNotPlain, "[0], of type string")
	wantError(t, assert.PanicOf(registerWith[[1]shm.Mutex]), shm.ErrNotPlain, "pass a pointer")
}

type parcel struct {
	number      int16
	words       [2]string
	none        *int
	empty, some []int
	large       [300]byte
	out         []byte
}

var describeParcel = task(func(_ *shm.Process, a parcel) {
	copy(a.out, fmt.Sprintf("%d %q %v %d %v %d.", a.number, a.words, a.none, len(a.empty), a.some, a.large[299]))
})

func TestAnArgumentArrivesWhole(t *testing.T) {
	run(t, 2, func(p *shm.Process, _ *board) {
		some, out := assert.Must(shm.Make[int](p, 3)), assert.Must(shm.Make[byte](p, 64))
		some[2] = 8
		a := parcel{number: -4, words: [2]string{fmt.Sprint("né", 1), ""}, empty: []int{}, some: some[1:], large: [300]byte{299: 6}, out: out}
		shm.Spawn(p, describeParcel, a, shm.On(1), shm.Name("a name"))
		const want = `-4 ["né1" ""] <nil> 0 [0 8] 6.`
		if p.Wait(); string(out[:len(want)]) != want {
			t.Errorf("it got %s", out)
		}
		a.some = []int{1}
		wantError(t, assert.PanicOf(func() { shm.Spawn(p, describeParcel, a) }), shm.ErrNotPlain, ".some, of type []int, points outside the segment")
	})
}

type link struct {
	value int
	next  shm.Ref[link]
}

var prepend = task(func(p *shm.Process, value int) {
	head := &assert.Must(shm.Lookup[shm.Ref[link]](p, "list"))[0]
	added := assert.Must(shm.New[link](p))
	*added, *head = link{value, *head}, shm.RefTo(added)
	assert.Must(shm.Segment[int](p, "makers", 3))[value] = p.Number()
})

func TestNamedSegmentsAndRefsAreTheSameEverywhere(t *testing.T) {
	run(t, 3, func(p *shm.Process, _ *board) {
		head := assert.Must(shm.Segment[shm.Ref[link]](p, "list", 1))
		for i := range 3 {
			shm.Spawn(p, prepend, i, shm.On(2-i))
			p.Wait()
		}
		var values []int
		for l := head[0].Get(); l != nil; l = l.next.Get() {
			values = append(values, l.value)
		}
		if makers := assert.Must(shm.Lookup[int](p, "makers")); !slices.Equal(values, []int{2, 1, 0}) || !slices.Equal(makers, values) {
			t.Errorf("the list is %v, made by %v", values, makers)
		}
		_, err := shm.Segment[int](p, "makers", 4)
		wantError(t, err, bthreads.ErrInvalid, `"makers" holds 3 of int, not 4 of int`)
		_, err = shm.Lookup[uint](p, "makers")
		wantError(t, err, bthreads.ErrInvalid, "not 3 of uint")
		if err := p.Remove("makers"); err != nil || !slices.Equal(assert.Must(shm.Segment[int](p, "makers", 2)), []int{0, 0}) {
			t.Errorf("the name was not free for a new segment: %v", err)
		}
		_, err = shm.Lookup[int](p, "absent")
		wantError(t, err, shm.ErrNoSegment, `"absent"`)
		wantError(t, p.Remove("absent"), shm.ErrNoSegment)
		wantError(t, assert.PanicOf(func() { shm.RefTo(new(link)) }), bthreads.ErrInvalid)
	})
}

func TestMemoryRunsOutAndComesBack(t *testing.T) {
	const size = 4 << 20
	run(t, 2, func(p *shm.Process, b *board) {
		for _, n := range []int{size, math.MaxInt, math.MaxInt/8 + 1} {
			_, err := shm.Make[int64](p, n)
			wantError(t, err, shm.ErrFull, "Size is 4194304 bytes")
		}
		_, err := shm.Make[int](p, -1)
		wantError(t, err, bthreads.ErrInvalid)
		for range 3 {
			most := assert.Must(shm.Make[byte](p, size*3/4))
			if slices.Max(most) != 0 {
				t.Error("new memory is not zero")
			}
			copy(most, slices.Repeat([]byte{0xff}, len(most)))
			wantError(t, shm.FreeSlice(p, most[16:]), bthreads.ErrInvalid)
			if err := shm.FreeSlice(p, most); err != nil {
				t.Error(err)
			}
			wantError(t, shm.FreeSlice(p, most), bthreads.ErrInvalid, "free already")
		}
		wantError(t, shm.Free(p, new(int)), bthreads.ErrInvalid)
		wantError(t, shm.FreeSlice(p, assert.Must(shm.Segment[int](p, "named", 1))), bthreads.ErrInvalid)
		if shm.Free(p, (*int)(nil)) != nil || shm.FreeSlice(p, assert.Must(shm.Make[int](p, 0))) != nil || shm.Free(p, assert.Must(shm.New[struct{}](p))) != nil {
			t.Error("cannot free nothing")
		}
		wantError(t, assert.PanicOf(func() {
			for {
				p.Go(func() { b.count++ })
			}
		}), shm.ErrFull, "cannot make a thread")
		p.Wait()
		assert.Must(shm.Make[byte](p, size*3/4))
	}, shm.Size(size))
}
