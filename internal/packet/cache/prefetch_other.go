//go:build !amd64 && !arm64

package cache

// Prefetch is only a hint, which this architecture goes without.
func Prefetch(*uint8) {}

// PrefetchWord is Prefetch for a word.
func PrefetchWord(*uint64) {}

// PrefetchHalfword is Prefetch for 16 bits.
func PrefetchHalfword(*uint16) {}
