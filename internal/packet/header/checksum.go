package header

import "math/bits"

// Sum adds the 16-bit words of b to an unfolded Internet checksum (RFC 1071).
// Only the last piece of a sum may have an odd length.
func Sum(sum uint64, b []byte) uint64 {
	for ; len(b) >= 8; b = b[8:] {
		word := be.Uint64(b)
		sum += word>>32 + word&0xffffffff
	}
	for ; len(b) >= 2; b = b[2:] {
		sum += uint64(be.Uint16(b))
	}
	if len(b) == 1 {
		sum += uint64(b[0]) << 8
	}
	return sum
}

// Fold reduces a sum to 16 bits with end-around carry.
func Fold(sum uint64) uint16 {
	half := uint32((sum + bits.RotateLeft64(sum, 32)) >> 32)
	return uint16((half + bits.RotateLeft32(half, 16)) >> 16)
}

// PseudoSum returns the sum of the pseudo-header for length bytes of protocol
// between addresses, the source followed by the destination.
func PseudoSum(addresses []byte, protocol uint8, length int) uint64 {
	return Sum(uint64(protocol)+uint64(length), addresses)
}
