package systable

import "github.com/btdbg/btdbg/internal/sys"

// A digest is the arguments that a replay must pass again: each number in
// hexadecimal and each path as it is, with a NUL after each.

// AppendDigest appends the digest of r to b.
func (c *Call) AppendDigest(b []byte, r *Request) []byte {
	for i, a := range c.Args {
		switch a {
		case num, fd:
			for v := r.Words[i]; v != 0; v >>= 4 {
				b = append(b, hexDigits[v&15])
			}
			b = append(b, 0)
		case path:
			b = append(append(b, r.Path(i)...), 0)
		}
	}
	return b
}

// hexDigits are written lowest first.
const hexDigits = "0123456789abcdef"

// Arguments turns a digest back into text for each argument. Paths go through
// quote, and arguments that the digest leaves out are "_".
func (c *Call) Arguments(digest []byte, quote func(string) string) (words []string) {
	for _, a := range c.Args {
		if a == none {
			break
		}
		if a != num && a != fd && a != path {
			words = append(words, "_")
			continue
		}
		end := 0
		for end < len(digest) && digest[end] != 0 {
			end++
		}
		if a == path {
			words = append(words, quote(string(digest[:end])))
		} else {
			words = append(words, sys.Itoa(parseHex(digest[:end])))
		}
		digest = digest[min(end+1, len(digest)):]
	}
	return words
}

func parseHex(digits []byte) (v int64) {
	for i, d := range digits {
		if d >= 'a' {
			d -= 'a' - '9' - 1
		}
		v |= int64(d&15) << (4 * i)
	}
	return v
}
