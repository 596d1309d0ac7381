package iphc2507

import "slices"

// A store holds the last full header of each context, and grows with the highest CID in use.
// It is apart from the contexts because its stride, MAX_HEADER, is known only at run time.
type store struct {
	octets []byte
	stride int
}

// reserve makes room for header i.
func (s *store) reserve(i int) { s.octets = extended(s.octets, (i+1)*s.stride) }

// at returns the first n octets of header i, for which there must be room.
func (s *store) at(i, n int) []byte { return s.octets[i*s.stride:][:n] }

// extended returns s with zero values added, if it has fewer than n elements.
func extended[T any](s []T, n int) []T {
	if have := len(s); have < n {
		s = slices.Grow(s, n-have)[:n]
		clear(s[have:])
	}
	return s
}
