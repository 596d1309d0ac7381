package convert

import (
	"hash/maphash"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

var digestSeed = maphash.MakeSeed()

// Digest is the same for a short frame and its zero-padded form, and for no other two but by a chance of 2^-64.
func Digest(frame []byte) uint64 {
	if len(frame) < header.MinFrameLen {
		var padded [header.MinFrameLen]byte
		copy(padded[:], frame)
		return maphash.Bytes(digestSeed, padded[:])
	}
	return maphash.Bytes(digestSeed, frame)
}
