//go:build amd64 || arm64

package cache

// Prefetch starts to load the cache line that holds *p, and does not wait for it.
//
//go:noescape
func Prefetch(p *uint8)

// PrefetchWord is Prefetch for a word.
//
//go:noescape
func PrefetchWord(p *uint64)

// PrefetchHalfword is Prefetch for 16 bits.
//
//go:noescape
func PrefetchHalfword(p *uint16)
