package sched

// codec encodes or decodes the fields that it is shown, as base-128 numbers.
type codec struct {
	data              []byte
	decoding, damaged bool
}

type damagedError struct{}

func (damagedError) Error() string { return "sched: the data did not come from MarshalBinary" }

// decode leaves into as it was if the data is damaged.
func decode[T any](into *T, data []byte, walk func(*T, *codec)) error {
	var decoded T
	c := codec{data: data, decoding: true}
	if walk(&decoded, &c); c.damaged || len(c.data) > 0 {
		return damagedError{}
	}
	*into = decoded
	return nil
}

func (c *codec) require(sound bool) { c.damaged = c.damaged || !sound }

func number[T ~uint8 | ~int | ~int64 | ~uint64](c *codec, v *T) {
	if !c.decoding {
		n := uint64(*v)
		for ; n >= 0x80; n >>= 7 {
			c.data = append(c.data, byte(n)|0x80)
		}
		c.data = append(c.data, byte(n))
		return
	}
	var n uint64
	for i, b := range c.data {
		if n |= uint64(b&0x7f) << (7 * i); b < 0x80 {
			*v, c.data = T(n), c.data[i+1:]
			return
		}
	}
	c.damaged = true
}

func list[S ~[]T, T any](c *codec, items *S, walk func(*T)) {
	n := len(*items)
	number(c, &n)
	if c.decoding {
		if c.require(n >= 0 && n <= len(c.data)); c.damaged {
			return
		}
		*items = make(S, n)
	}
	for i := range *items {
		walk(&(*items)[i])
	}
}
