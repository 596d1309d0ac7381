// Package digest makes the 64-bit keys by which tables find flows.
package digest

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
)

// Hasher makes keys. It is seeded, so that a sender cannot choose flows that collide.
type Hasher struct{ a, b uint64 }

// New returns the hasher for seed, or a random one if seed is 0.
func New(seed uint64) Hasher {
	if seed == 0 {
		seed = rand.Uint64()
	}
	source := rand.NewPCG(seed, seed)
	return Hasher{source.Uint64(), source.Uint64()}
}

// Mix folds two more words of a flow's identity into key. Start with key 0.
func (h Hasher) Mix(key, x, y uint64) uint64 {
	hi, lo := bits.Mul64(x^h.a, y^h.b^key)
	return hi ^ lo
}

// Bytes folds b into key.
func (h Hasher) Bytes(key uint64, b []byte) uint64 {
	le := binary.LittleEndian
	key = h.Mix(key, uint64(len(b)), 0)
	for ; len(b) > 16; b = b[16:] {
		key = h.Mix(key, le.Uint64(b), le.Uint64(b[8:]))
	}
	if len(b) >= 8 {
		return h.Mix(key, le.Uint64(b), le.Uint64(b[len(b)-8:]))
	}
	var tail uint64
	for _, octet := range b {
		tail = tail<<8 | uint64(octet)
	}
	return h.Mix(key, tail, 0)
}
