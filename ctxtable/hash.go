package ctxtable

import "github.com/hcappliance/hcappliance/internal/packet/digest"

// Hasher makes keys. It is seeded, so that a sender cannot choose flows that collide.
type Hasher digest.Hasher

// NewHasher returns the hasher for seed, or a random one if seed is 0.
func NewHasher(seed uint64) Hasher { return Hasher(digest.New(seed)) }

// Mix folds two more words of a flow's identity into key. Start with key 0.
func (h Hasher) Mix(key, x, y uint64) uint64 { return digest.Hasher(h).Mix(key, x, y) }

// Bytes folds b into key.
func (h Hasher) Bytes(key uint64, b []byte) uint64 { return digest.Hasher(h).Bytes(key, b) }
