package header

import "math/bits"

// Sum adds the 16-bit words of b to an unfolded Internet checksum (RFC 1071).
// Only the last piece of a sum may have an odd length.
func Sum(sum uint64, b []byte) uint64 {
	for ; len(b) >= 32; b = b[32:] {
		total, carry := bits.Add64(be.Uint64(b), be.Uint64(b[8:]), 0)
		total, carry = bits.Add64(total, be.Uint64(b[16:]), carry)
		total, carry = bits.Add64(total, be.Uint64(b[24:]), carry)
		sum += total>>32 + total&0xffffffff + carry
	}
	for ; len(b) >= 8; b = b[8:] {
		word := be.Uint64(b)
		sum += word>>32 + word&0xffffffff
	}
	if len(b) >= 4 {
		sum += uint64(be.Uint32(b))
		b = b[4:]
	}
	if len(b) >= 2 {
		sum += uint64(be.Uint16(b))
		b = b[2:]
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
