package rfc5225

import "math/bits"

// reader takes fields from a compressed header. Past the end it yields zeros
// and marks the header as malformed, so that a caller checks only once.
type reader struct {
	rest      []byte
	malformed bool
}

// require marks the header as malformed unless it meets a condition of its format.
func (r *reader) require(condition bool) {
	if !condition {
		r.malformed = true
	}
}

func (r *reader) octet() uint8 {
	if len(r.rest) == 0 {
		r.malformed = true
		return 0
	}
	octet := r.rest[0]
	r.rest = r.rest[1:]
	return octet
}

// flags reads an octet whose reserved bits must be zero.
func (r *reader) flags(reserved uint8) uint8 {
	octet := r.octet()
	r.require(octet&reserved == 0)
	return octet
}

// extend shifts n more octets into value.
func (r *reader) extend(value uint32, n int) uint32 {
	for range n {
		value = value<<8 | uint32(r.octet())
	}
	return value
}

func (r *reader) uint16() uint16 { return uint16(r.extend(0, 2)) }
func (r *reader) uint32() uint32 { return r.extend(0, 4) }

// fill reads a field as it stands.
func (r *reader) fill(field []byte) {
	n := copy(field, r.rest)
	r.require(n == len(field))
	r.rest = r.rest[n:]
}

// sdvl reads what appendSDVL wrote for a field of size octets.
func (r *reader) sdvl(size int) lsb {
	first := r.octet()
	if first == sdvlWhole {
		return lsb{r.extend(0, size), 32}
	}
	more := bits.LeadingZeros8(^first)
	k := uint8(sdvlStep * (more + 1))
	r.require(k <= sdvlMaxBits)
	k = min(k, sdvlMaxBits)
	return lsb{lowBits(r.extend(uint32(first), more), k), k}
}
