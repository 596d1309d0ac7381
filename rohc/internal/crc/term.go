package crc

import "encoding/binary"

// The 3-bit and the 7-bit polynomial both divide x^14 + 1. Two bits of a message that
// lie a multiple of 14 apart so have the same effect on either CRC, and a message has
// the CRC of its 14-bit pieces added together.
const period = 14

// A Term is what some octets of a message add to its 3-bit and 7-bit CRCs. Terms are
// added by exclusive or, so the fields of a header can be taken in any order, and those
// that never change only once. The initial register is a field at the message's start.
//
// The low 56 bits are the last seven octets, little-endian, of a message that has the
// same effect. The other bits are zero.
type Term uint64

// shiftFor returns -8n modulo the period.
func shiftFor(n uint) uint { return (period - 8) * n % period }

// At returns the term of a field, loaded little-endian, that starts n octets before the end of the message.
func At(field uint32, n uint) Term { return Term(field) << shiftFor(n) }

// Of returns the term of the last octets of a message. There must be at least eight.
func Of(b []byte) Term {
	le := binary.LittleEndian
	first := le.Uint64(b)
	// Pieces of seven octets, counted from the end, are added in the high octets of a word.
	var sum uint64
	for ; len(b) >= 15; b = b[:len(b)-14] {
		sum ^= le.Uint64(b[len(b)-8:]) ^ le.Uint64(b[len(b)-15:len(b)-7])
	}
	if len(b) >= 8 {
		sum ^= le.Uint64(b[len(b)-8:])
		b = b[:len(b)-7]
	}
	return Term(sum^first<<((64-8*len(b))&63)) >> 8
}

// Before returns the term that the same octets have when n more follow them.
func (t Term) Before(n uint) Term {
	const half = 2 * period
	return At(uint32(t^t>>half)&(1<<half-1), n)
}

// Sum3 returns the 3-bit CRC. Its polynomial has a period of only 7.
func (t Term) Sum3() uint8 {
	t ^= t >> (2 * period)
	t ^= t >> period
	t ^= t >> (period / 2)
	return table3[6][t&0x7f]
}

// Sum7 returns the 7-bit CRC.
func (t Term) Sum7() uint8 {
	t ^= t >> (2 * period)
	t ^= t >> period
	return table7[6][t&0xff] ^ table7[5][t>>8&0x3f]
}
