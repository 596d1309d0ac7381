package channel

import "math/bits"

// Grow returns s with at least n elements, of which the new ones are zero. Arrays
// that are indexed by CID start empty and grow this way, so that memory follows the
// highest CID in use and not MaxCID. Pointers into s do not survive the call.
func Grow[T any](s []T, n int) []T {
	if n <= len(s) {
		return s
	}
	return grow(s, n)
}

func grow[T any](s []T, n int) []T {
	grown := make([]T, 1<<bits.Len(uint(n-1)))
	copy(grown, s)
	return grown
}
