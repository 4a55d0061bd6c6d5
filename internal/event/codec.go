package event

// MaxData is the most data that one event carries.
const MaxData = 256 << 10

// MaxSize is the most bytes that one encoded event takes.
const MaxSize = MaxData + MaxOverhead

// MaxOverhead is the most bytes that an event takes besides its data.
const MaxOverhead = 1 + 5*10

// Codec encodes or decodes one stream of events, in which each tick is stored
// as a difference from the one before. The zero Codec starts a stream.
type Codec struct {
	tick int64
}

// Tick returns the tick of the last event that went through c.
func (c *Codec) Tick() int64 { return c.tick }

// Append appends the encoding of e to b. It runs at every thread switch, and
// does not allocate when b has room.
func (c *Codec) Append(b []byte, e *Event) []byte {
	gap, thread, first, second := uint64(e.Tick-c.tick), uint64(e.Thread), zigzag(e.A), zigzag(e.B)
	c.tick = e.Tick
	if gap|thread|first|second < 0x80 && len(e.Data) == 0 {
		return append(b, byte(e.Kind), byte(gap), byte(thread), byte(first), byte(second), 0)
	}
	b = append(b, byte(e.Kind))
	b = appendUnsigned(b, gap)
	b = appendUnsigned(b, thread)
	b = appendUnsigned(b, first)
	b = appendUnsigned(b, second)
	return appendBytes(b, e.Data)
}

// Decode reads one event from the start of b, to which e.Data then refers. It
// returns the event's size, or 0 if b does not start with a whole, valid event.
func (c *Codec) Decode(b []byte, e *Event) int {
	if len(b) == 0 || b[0] < byte(Switch) || b[0] > byte(End) {
		return 0
	}
	// A replay waits for this at every event, and most numbers have one byte.
	var fields [5]uint64
	size := 1
	for i := range fields {
		if size < len(b) && b[size] < 0x80 {
			fields[i], size = uint64(b[size]), size+1
			continue
		}
		r := reader{rest: b[size:]}
		if fields[i] = r.unsigned(); r.failed {
			return 0
		}
		size = len(b) - len(r.rest)
	}
	e.Kind, e.Tick, e.Thread = Kind(b[0]), c.tick+int64(fields[0]), int(fields[1])
	e.A, e.B = unzigzag(fields[2]), unzigzag(fields[3])
	if e.Tick < c.tick || e.Thread < 0 || fields[4] > uint64(min(MaxData, len(b)-size)) {
		return 0
	}
	end := size + int(fields[4])
	e.Data, c.tick = b[size:end:end], e.Tick
	return end
}

func appendUnsigned(b []byte, v uint64) []byte {
	for ; v >= 0x80; v >>= 7 {
		b = append(b, byte(v)|0x80)
	}
	return append(b, byte(v))
}

func appendSigned(b []byte, v int64) []byte { return appendUnsigned(b, zigzag(v)) }

func zigzag(v int64) uint64 { return uint64(v<<1 ^ v>>63) }

func appendBytes[T string | []byte](b []byte, data T) []byte {
	if len(data) == 0 {
		return append(b, 0)
	}
	return append(appendUnsigned(b, uint64(len(data))), data...)
}

// reader takes values off a byte string. After a failure it returns zeros.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) unsigned() uint64 {
	var v uint64
	for i, b := range r.rest {
		if i == 10 {
			break
		}
		v |= uint64(b&0x7f) << (7 * i)
		if b < 0x80 {
			r.rest = r.rest[i+1:]
			return v
		}
	}
	r.rest, r.failed = nil, true
	return 0
}

func (r *reader) signed() int64 { return unzigzag(r.unsigned()) }

func unzigzag(v uint64) int64 { return int64(v>>1) ^ -int64(v&1) }

func (r *reader) bytes() []byte {
	n := r.unsigned()
	if n > uint64(len(r.rest)) {
		r.rest, r.failed = nil, true
		return nil
	}
	data := r.rest[:n:n]
	r.rest = r.rest[n:]
	return data
}
