package replay

import (
	"bytes"
	"errors"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"testing"

	"github.com/btdbg/btdbg/internal/event"
)

// contents is all that a trace holds.
type contents struct {
	header     Header
	executable []byte
	sources    map[string]string
	events     []Event
}

func randomBytes(r *rand.Rand, limit int) []byte {
	b := make([]byte, r.IntN(limit))
	for i := range b {
		b[i] = byte(r.Uint32())
	}
	return b
}

func randomContents(seed uint64, size int) contents {
	r := rand.New(rand.NewPCG(seed, 0))
	c := contents{executable: append(randomBytes(r, 8*size), 1), sources: map[string]string{"/a b/é.go": string(randomBytes(r, 8*size)), "/empty.go": ""}}
	c.header = Header{Go: "go1.26.0", Seed: r.Uint64(), Args: []string{"app", "\xff\x00"}, Env: []string{"A=é"}, ExecutableSize: int64(len(c.executable))}
	var tick int64
	for range 20 {
		tick += r.Int64N(1 << r.IntN(40))
		c.events = append(c.events, Event{Kind: event.Kind(1 + r.IntN(int(event.End)-1)), Tick: tick, Thread: r.IntN(1 << 30),
			A: int64(r.Uint64()), B: -r.Int64N(5), Data: append([]byte{}, randomBytes(r, size)...)})
	}
	c.events = append(c.events, Event{Kind: event.End, Tick: tick, Data: (&event.Outcome{Ending: event.Exited}).Encode()})
	return c
}

func (c contents) writeTo(t testing.TB, out io.Writer) {
	w, err := NewWriter(out, c.header)
	if err != nil {
		t.Fatal(err)
	}
	err = w.WriteExecutable(bytes.NewReader(c.executable))
	for _, path := range []string{"/a b/é.go", "/empty.go"} {
		err = errors.Join(err, w.WriteSource(path, []byte(c.sources[path])))
	}
	for i := range c.events {
		if w.Append(&c.events[i]); i%7 == 0 {
			err = errors.Join(err, w.Flush())
		}
	}
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
}

// streamed is a trace that could not be marked as finished, like a killed one.
func (c contents) streamed(t testing.TB) []byte {
	var b bytes.Buffer
	c.writeTo(t, &b)
	return b.Bytes()
}

func (c contents) finished(t testing.TB) []byte {
	f, err := os.Create(filepath.Join(t.TempDir(), "trace"))
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	c.writeTo(t, f)
	data, err := os.ReadFile(f.Name())
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func readAll(trace []byte) (c contents, err error) {
	r, err := NewReader(bytes.NewReader(trace))
	if err != nil {
		return c, err
	}
	var executable bytes.Buffer
	if err := r.ReadExecutable(&executable); err != nil {
		return c, err
	}
	c = contents{header: r.Header, executable: executable.Bytes(), sources: map[string]string{}}
	if err := r.ReadSources(func(path string, text []byte) { c.sources[path] = string(text) }); err != nil {
		return c, err
	}
	for e := (Event{}); r.Next(&e); {
		e.Data = append([]byte{}, e.Data...)
		c.events = append(c.events, e)
	}
	return c, r.Err()
}

func TestRoundTrip(t *testing.T) {
	for seed, size := range []int{10, 10, 1000, event.MaxData, event.MaxData} {
		want := randomContents(uint64(seed), size)
		for _, trace := range [][]byte{want.streamed(t), want.finished(t)} {
			if got, err := readAll(trace); err != nil || Verify(bytes.NewReader(trace)) != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("seed %d: the trace reads back as something else (%v)", seed, err)
			}
		}
	}
}

func TestEveryFlippedBitIsRefused(t *testing.T) {
	trace := randomContents(1, 10).finished(t)
	for bit := range 8 * len(trace) {
		flipped := slices.Clone(trace)
		flipped[bit/8] ^= 1 << (bit % 8)
		if err := Verify(bytes.NewReader(flipped)); !errors.Is(err, ErrDamaged) && !errors.Is(err, ErrNotTrace) {
			t.Fatalf("bit %d: got %v", bit, err)
		}
	}
}

func TestEveryCutIsNoticedAndLeavesAPrefix(t *testing.T) {
	want := randomContents(2, 10)
	for kind, trace := range map[error][]byte{ErrCut: want.streamed(t), ErrTruncated: want.finished(t)} {
		longest := 0
		for size := preambleSize; size < len(trace); size++ {
			got, err := readAll(trace[:size])
			if !errors.Is(err, kind) || len(got.events) > 0 && !reflect.DeepEqual(got.events, want.events[:len(got.events)]) {
				t.Fatalf("cut at %d: want %v and a prefix, got %v", size, kind, err)
			}
			longest = max(longest, len(got.events))
		}
		if longest != 15 {
			t.Errorf("the last cut left %d events, and 15 had been flushed", longest)
		}
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	trace := randomContents(3, 10).streamed(t)
	little.PutUint32(trace[len(magic):], Format+1)
	little.PutUint32(trace[preambleSize-4:], crc32.Checksum(trace[:preambleSize-4], castagnoli))
	if _, err := readAll(trace); !errors.Is(err, ErrNewer) || errors.Is(err, ErrDamaged) {
		t.Fatal(err)
	}
}

// resum gives every chunk that it can find valid checksums.
func resum(trace []byte) {
	for at, number := preambleSize, uint32(0); at+headSize <= len(trace); number++ {
		head := trace[at : at+headSize]
		at += headSize
		body := trace[at:min(at+int(little.Uint32(head[5:])), len(trace))]
		little.PutUint32(head[9:], crc32.Checksum(body, castagnoli))
		little.PutUint32(head[13:], headSum(number, head))
		at += len(body)
	}
}

func TestFalseLengthsAllocateLittle(t *testing.T) {
	for _, field := range []int{1, 5} {
		for _, length := range []uint32{3, maxPacked + 1, 1<<32 - 1} {
			trace := randomContents(4, 10).streamed(t)
			little.PutUint32(trace[preambleSize+field:], length)
			resum(trace)
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			_, err := readAll(trace)
			runtime.ReadMemStats(&after)
			if allocated := after.TotalAlloc - before.TotalAlloc; !errors.Is(err, ErrDamaged) || allocated > 2*maxPacked {
				t.Errorf("length %d in field %d: got %v, after allocating %d bytes", length, field, err, allocated)
			}
		}
	}
}

func TestWriterKeepsItsFirstError(t *testing.T) {
	w, err := NewWriter(io.Discard, Header{})
	if err != nil {
		t.Fatal(err)
	}
	w.Append(&Event{Kind: event.Mark, Tick: 5})
	w.Append(&Event{Kind: event.Mark, Tick: 4})
	if w.Close() == nil {
		t.Error("an event out of order was taken")
	}
}

// checkGarbled holds for any bytes at all: reading ends, without a panic, in a
// whole trace or in one of this package's errors.
func checkGarbled(t *testing.T, trace []byte) {
	resum(trace)
	got, err := readAll(trace)
	known := slices.ContainsFunc([]error{ErrNotTrace, ErrNewer, ErrDamaged, ErrCut, ErrTruncated}, func(kind error) bool { return errors.Is(err, kind) })
	if err != nil && !known || err == nil && got.events[len(got.events)-1].Kind != event.End {
		t.Fatalf("got %d events and the error %v", len(got.events), err)
	}
}

func TestGarbledTraces(t *testing.T) {
	r, whole := rand.New(rand.NewPCG(5, 0)), randomContents(5, 10).streamed(t)
	for range 2000 {
		trace := slices.Clone(whole)
		for range 1 + r.IntN(3) {
			trace[r.IntN(len(trace))] = byte(r.Uint32())
		}
		checkGarbled(t, trace)
	}
}

func FuzzReader(f *testing.F) {
	f.Add(randomContents(6, 10).streamed(f))
	f.Fuzz(func(t *testing.T, trace []byte) { checkGarbled(t, slices.Clone(trace)) })
}
