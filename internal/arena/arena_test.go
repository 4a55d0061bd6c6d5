package arena

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestAllocationsStayApartAndAllMemoryComesBack(t *testing.T) {
	const size = 1 << 18
	for seed := range uint64(30) {
		memory, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
		if err != nil {
			t.Fatal(err)
		}
		var a Arena
		a.Init(memory)
		random := rand.New(rand.NewPCG(seed, 0))
		var live [][]byte
		free := func(i int) {
			b, p := live[i], unsafe.Pointer(&live[i][0])
			if bytes.Count(b, b[:1]) != len(b) || a.Size(p, 1) < uintptr(len(b)) || a.Size(p, 2) != 0 || a.Size(unsafe.Add(p, Align), 1) != 0 {
				t.Fatalf("seed %d: an allocation of %d bytes was overwritten, or is not known", seed, len(b))
			}
			if a.Free(p); a.Size(p, 1) != 0 {
				t.Fatalf("seed %d: it could be freed twice", seed)
			}
			live = slices.Delete(live, i, i+1)
		}
		refusals := 0
		for step := range 2000 {
			if len(live) > 0 && random.IntN(5) < 2 {
				free(random.IntN(len(live)))
				continue
			}
			n := 1 + random.IntN(1<<random.IntN(15))
			p, dirty := a.Allocate(uintptr(n), 1)
			if p == nil {
				if refusals++; largestGap(&a) >= n+2*Align {
					t.Fatalf("seed %d: %d bytes were refused, with a gap of %d", seed, n, largestGap(&a))
				}
				continue
			}
			b := unsafe.Slice((*byte)(p), n)
			if uintptr(p)%Align != 0 || bytes.Count(b[dirty:], []byte{0}) != n-int(dirty) {
				t.Fatalf("seed %d: %p is not aligned, or not zero past %d", seed, p, dirty)
			}
			copy(b, bytes.Repeat([]byte{byte(step) | 1}, n))
			live = append(live, b)
		}
		for len(live) > 0 {
			free(random.IntN(len(live)))
		}
		if p, _ := a.Allocate(size-4*Align, 1); p == nil || refusals == 0 {
			t.Fatalf("seed %d: the whole is %p, after %d refusals", seed, p, refusals)
		}
		_ = unix.Munmap(memory)
	}
}

// largestGap walks the blocks, and not the lists.
func largestGap(a *Arena) int {
	largest := int(a.end-a.top.address()) - int(unsafe.Sizeof(block{}))
	for b := a.top; b.before != 0; {
		if b = b.plus(-int(b.before)); b.seal == 0 {
			largest = max(largest, int(b.size)*Align)
		}
	}
	return largest
}
