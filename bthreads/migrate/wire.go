package migrate

import (
	"encoding/binary"
	"encoding/json"
)

// kind says what follows a header. Unless it says otherwise, that is JSON.
type kind uint8

const (
	kindHello   kind = iota // a greeting; outside the sequence
	kindThread              // a ticket and an image
	kindLetter              // the user's bytes
	kindRefusal             // a refusal
	kindStatus              // a status
	kindPoll                // the number of a wave
	kindObject              // an object's name, as it is
	kindBarrier             // nothing
	kindDeath               // the number of a node
	kindFinish              // nothing
	kindFailure             // a failure
)

// version changes with the format of any message.
const version = 1

// header starts every message.
type header struct {
	kind               kind
	from               int
	session, toSession uint64
	sequence           uint64 // from 1 on each link
	acknowledged       uint64 // the last that the sender has dealt with from the receiver
}

const headerSize = 4 + 4*8

var order = binary.LittleEndian

// newMessage returns room for a header, with capacity for more.
func newMessage(more int) []byte { return make([]byte, headerSize, headerSize+more) }

func jsonMessage[T any](body T) []byte {
	text, err := json.Marshal(body)
	if err != nil {
		panic(err) // the bodies are all of plain types
	}
	return append(newMessage(len(text)), text...)
}

func (h *header) put(message []byte) {
	message[0], message[1] = version, byte(h.kind)
	order.PutUint16(message[2:], uint16(h.from))
	for i, word := range [...]uint64{h.session, h.toSession, h.sequence, h.acknowledged} {
		order.PutUint64(message[4+8*i:], word)
	}
}

func readHeader(m []byte) (h header, body []byte, ok bool) {
	if len(m) < headerSize || m[0] != version {
		return h, nil, false
	}
	return header{kind(m[1]), int(order.Uint16(m[2:])), order.Uint64(m[4:]), order.Uint64(m[12:]), order.Uint64(m[20:]), order.Uint64(m[28:])}, m[headerSize:], true
}

// ticket is what a node must know of a thread before it runs.
type ticket struct {
	Thread
	sponsor, priority int
	serial            uint64 // of a call of Node.Pack
}

const ticketSize = 6 * 8

func (t *ticket) appendTo(message []byte) []byte {
	for _, word := range [...]int{t.ID.Node, t.ID.Number, t.sponsor, t.priority, int(t.serial), len(t.Name)} {
		message = order.AppendUint64(message, uint64(word))
	}
	return append(message, t.Name...)
}

func readTicket(data []byte) (t ticket, rest []byte, ok bool) {
	word := func(i int) int { return int(order.Uint64(data[8*i:])) }
	if len(data) < ticketSize || uint(word(5)) > uint(len(data)-ticketSize) {
		return t, nil, false
	}
	end := ticketSize + word(5)
	return ticket{Thread{ID{word(0), word(1)}, string(data[ticketSize:end])}, word(2), word(3), uint64(word(4))}, data[end:], true
}

// greeting brings a link up, which it is once the other end has heard this one.
type greeting struct {
	Nodes     int
	Heard, Up bool
}

// refusal sends a thread back. It comes before any acknowledgement of that thread.
type refusal struct {
	Sequence uint64
	Kind     int // in image.Kinds
	Cause    string
}

// failure ends the run.
type failure struct {
	LostError
	Dead []int // nodes, of whose threads each other node may know more
}

// status is what a node tells another of itself.
type status struct {
	Active   bool
	Admitted int // residents, ever
	Wave     int // the last that the receiver has polled for
	Toll     int // of the receiver's threads that have ended here since the last status

	Roster  []Thread // up to maxRoster of its residents
	Unnamed int      // the rest
}
