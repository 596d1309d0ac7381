// Package crc computes the 3-, 7- and 8-bit CRCs of ROHC (RFC 5795 section 5.3.1).
package crc

// Initial contents of the registers: all ones.
const (
	Init3 = 0x07
	Init7 = 0x7f
	Init8 = 0xff
)

// Row n of a table advances a register by one octet and then n zero octets, so
// that eight octets can be looked up side by side. The bits of an octet enter
// least significant first, so the polynomials are written reflected.
type table [8][256]uint8

var (
	table3 = newTable(0x06) // 1 + x + x^3
	table7 = newTable(0x79) // 1 + x + x^2 + x^3 + x^6 + x^7
	table8 = newTable(0xe0) // 1 + x + x^2 + x^8
)

func newTable(polynomial uint8) (t table) {
	for i := range t[0] {
		register := uint8(i)
		for range 8 {
			register = register>>1 ^ register&1*polynomial
		}
		t[0][i] = register
	}
	for n := 1; n < len(t); n++ {
		for i, register := range t[n-1] {
			t[n][i] = t[0][register]
		}
	}
	return t
}

func (t *table) update(register uint8, b []byte) uint8 {
	for ; len(b) >= 8; b = b[8:] {
		register = t[6][b[1]] ^ t[5][b[2]] ^ t[4][b[3]] ^ t[3][b[4]] ^ t[2][b[5]] ^ t[1][b[6]] ^ t[0][b[7]] ^ t[7][register^b[0]]
	}
	if len(b) == 0 {
		return register
	}
	var rest uint8
	for i := 1; i < len(b); i++ {
		rest ^= t[(len(b)-1-i)&7][b[i]]
	}
	return rest ^ t[len(b)-1][register^b[0]]
}

// Update3 runs b through a 3-bit register.
func Update3(register uint8, b []byte) uint8 { return table3.update(register, b) }

// Update7 runs b through a 7-bit register.
func Update7(register uint8, b []byte) uint8 { return table7.update(register, b) }

// Update8 runs b through an 8-bit register.
func Update8(register uint8, b []byte) uint8 { return table8.update(register, b) }

// Sum8 returns the 8-bit CRC of b, taking the CRC field b[field] as zero.
func Sum8(b []byte, field int) uint8 {
	return Update8(table8[0][Update8(Init8, b[:field])], b[field+1:])
}
