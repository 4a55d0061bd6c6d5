package natsnet

import (
	"encoding/binary"
	"iter"
)

// piece is a part of a message that is too large for the server.
type piece struct {
	from, message, offset, total uint64
	data                         []byte
}

const pieceHeader = 4 * 8

// cut yields encoded pieces of at most limit bytes, all in the same buffer.
func cut(message []byte, from int, number uint64, limit int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		room := max(limit-pieceHeader, 1)
		buffer := make([]byte, 0, pieceHeader+room)
		for offset := 0; offset < len(message); offset += room {
			buffer = buffer[:0]
			for _, word := range [...]uint64{uint64(from), number, uint64(offset), uint64(len(message))} {
				buffer = binary.LittleEndian.AppendUint64(buffer, word)
			}
			if !yield(append(buffer, message[offset:min(offset+room, len(message))]...)) {
				return
			}
		}
	}
}

func readPiece(data []byte) (p piece, ok bool) {
	if len(data) < pieceHeader {
		return p, false
	}
	word := func(i int) uint64 { return binary.LittleEndian.Uint64(data[8*i:]) }
	return piece{word(0), word(1), word(2), word(3), data[pieceHeader:]}, true
}

// assembly is the message that one node is sending in pieces.
type assembly struct {
	message uint64
	data    []byte
}

// add returns the message once it is whole. A repeated piece is ignored. A message
// that lacks one is never whole, and package migrate finds that it is missing.
func (a *assembly) add(p piece) (whole []byte) {
	if p.message > a.message {
		a.message, a.data = p.message, nil
	}
	if p.message != a.message || p.offset != uint64(len(a.data)) {
		return nil
	}
	if a.data = append(a.data, p.data...); uint64(len(a.data)) == p.total {
		whole, a.data = a.data, nil
	}
	return whole
}
