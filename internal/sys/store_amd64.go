package sys

// Store writes *p with release ordering, which on x86-64 every store has. Go's
// compiler keeps stores in order too. Unlike assembly, this is inlined.
//
//go:norace
func Store(p *uint64, v uint64) { *p = v }
