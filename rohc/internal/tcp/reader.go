package tcp

import "encoding/binary"

var be = binary.BigEndian

// reader consumes a compressed header. Reading past its end yields zeros and
// marks it bad, so a format is read straight through and checked once.
type reader struct {
	rest []byte
	bad  bool
}

// zeros is as long as the longest field, an IPv6 extension header. It is never written.
var zeros [2048]byte

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.bad = true
		return zeros[:n]
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) uint8() uint8   { return r.take(1)[0] }
func (r *reader) uint16() uint16 { return be.Uint16(r.take(2)) }
func (r *reader) uint32() uint32 { return be.Uint32(r.take(4)) }

// peek32 returns the next four octets, or as many as there are and then zeros.
func (r *reader) peek32() uint32 {
	if len(r.rest) >= 4 {
		return be.Uint32(r.rest)
	}
	var word [4]byte
	copy(word[:], r.rest)
	return be.Uint32(word[:])
}

// extend returns high followed by the next n octets.
func (r *reader) extend(high uint8, n int) uint32 {
	v := uint32(high)
	for _, octet := range r.take(n) {
		v = v<<8 | uint32(octet)
	}
	return v
}

// fillIf is static_or_irreg: it overwrites field only if the field was sent.
func (r *reader) fillIf(present bool, field []byte) {
	if present {
		copy(field, r.take(len(field)))
	}
}

// require marks the header bad unless ok.
func (r *reader) require(ok bool) {
	if !ok {
		r.bad = true
	}
}

// appendIf is the writer's side of fillIf.
func appendIf(dst []byte, present bool, field []byte) []byte {
	if present {
		return append(dst, field...)
	}
	return dst
}

// flag returns mask if set, and 0 otherwise.
func flag(set bool, mask uint8) uint8 {
	if set {
		return mask
	}
	return 0
}
