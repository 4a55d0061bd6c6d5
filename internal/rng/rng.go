// Package rng is the seeded generator behind every random choice in a run.
// Traces depend on its output, so the sequence for a seed never changes.
package rng

import "math/bits"

// Stream is a SplitMix64 generator (Steele, Lea and Flood, OOPSLA 2014). Any
// value is a valid state.
type Stream uint64

const gamma = 0x9e3779b97f4a7c15

// New returns the stream numbered index of a seed. Streams of nearby seeds and
// indexes are unrelated.
func New(seed, index uint64) Stream { return Stream(mix(mix(seed+gamma) + index)) }

// Uint64 returns the next 64 bits.
func (s *Stream) Uint64() uint64 {
	*s += gamma
	return mix(uint64(*s))
}

// Below returns a number in [0, n). n must be positive.
func (s *Stream) Below(n int) int {
	high, _ := bits.Mul64(s.Uint64(), uint64(n))
	return int(high)
}

func mix(z uint64) uint64 {
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}
