package natsnet

import (
	"slices"
	"testing"
)

func TestPiecesThatAreRepeatedOrMissing(t *testing.T) {
	piecesOf := func(text string, number uint64) (pieces []piece) {
		for data := range cut([]byte(text), 0, number, pieceHeader+2) {
			p, _ := readPiece(slices.Clone(data))
			pieces = append(pieces, p)
		}
		return pieces
	}
	a, b := piecesOf("abcde", 1), piecesOf("vwxyz", 2)
	for name, c := range map[string]struct {
		pieces []piece
		want   []string
	}{
		"repeated": {[]piece{a[0], a[0], a[1], a[1], a[0], a[2], a[2]}, []string{"abcde"}},
		"missing":  {[]piece{a[0], a[2], b[0], b[1], b[2]}, []string{"vwxyz"}},
		"late":     {[]piece{a[0], b[0], a[1], b[1], a[2], b[2]}, []string{"vwxyz"}},
	} {
		var got []string
		var assembly assembly
		for _, p := range c.pieces {
			if whole := assembly.add(p); whole != nil {
				got = append(got, string(whole))
			}
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
