package event

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// The short cuts for small numbers must give the bytes that varints do.
func TestEventsAreEncodedAsVarints(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	edges := []int64{0, 1, 2, 63, 64, 127, 128, math.MaxInt32}
	edge := func() int64 { return edges[random.IntN(len(edges))] }
	signed := func() int64 { return edge() ^ -random.Int64N(2) }
	var encoder, decoder Codec
	for range 20_000 {
		gap := edge()
		e := Event{Kind: Call, Tick: encoder.Tick() + gap, Thread: int(edge()), A: signed(), B: signed(), Data: make([]byte, random.IntN(2))}
		want := binary.AppendUvarint(binary.AppendUvarint([]byte{byte(e.Kind)}, uint64(gap)), uint64(e.Thread))
		want = append(binary.AppendVarint(binary.AppendVarint(want, e.A), e.B), byte(len(e.Data)))
		if got := encoder.Append(nil, &e); !slices.Equal(got, append(want, e.Data...)) {
			t.Fatalf("%+v is encoded as %x, want %x and its data", e, got, want)
		}
		var back Event
		size := decoder.Decode(append(want, e.Data...), &back)
		if size != len(want)+len(e.Data) || back.Tick != e.Tick || back.Thread != e.Thread || back.A != e.A || back.B != e.B {
			t.Fatalf("%+v is decoded as %+v, of %d bytes", e, back, size)
		}
	}
}
