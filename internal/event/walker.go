package event

// walker encodes or decodes the fields that it is shown, so that one function
// for each type defines both directions.
type walker struct {
	decoding bool
	in       reader
	out      []byte
}

func number[T ~uint8 | ~int | ~int64 | ~uint64](w *walker, v *T) {
	if w.decoding {
		*v = T(w.in.signed())
	} else {
		w.out = appendSigned(w.out, int64(*v))
	}
}

func (w *walker) flag(v *bool) {
	n := 0
	if *v {
		n = 1
	}
	number(w, &n)
	*v = n != 0
}

func text[T string | []byte](w *walker, v *T) {
	if !w.decoding {
		w.out = appendBytes(w.out, *v)
	} else if data := w.in.bytes(); len(data) > 0 {
		*v = T(string(data))
	}
}

func list[T any](w *walker, items *[]T, walk func(*T, *walker)) {
	n := len(*items)
	number(w, &n)
	// Growing item by item keeps a false count from becoming a huge allocation.
	for i := 0; i < n && !w.in.failed; i++ {
		if w.decoding {
			var zero T
			*items = append(*items, zero)
		}
		walk(&(*items)[i], w)
	}
}
