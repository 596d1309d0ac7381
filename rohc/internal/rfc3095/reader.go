package rfc3095

import "github.com/hcappliance/hcappliance/rohc/internal/channel"

// A reader consumes a header. After an error it yields zeros, so a parser need
// only check err once, at its end.
type reader struct {
	rest []byte
	err  error
	// unchecked says that the header has no CRC.
	unchecked bool
}

var zeros [maxChainLen]byte

func (r *reader) fail(err error) {
	if r.err == nil {
		r.rest, r.err = nil, err
	}
}

// take returns the next n octets, where n is at most maxChainLen.
func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.fail(channel.ErrMalformed)
		return zeros[:n]
	}
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

// fill reads as many octets as dst has.
func (r *reader) fill(dst []byte) {
	if len(dst) > len(r.rest) {
		r.fail(channel.ErrMalformed)
	}
	r.rest = r.rest[copy(dst, r.rest):]
}

// peek returns octet i of what is left, or 0.
func (r *reader) peek(i int) byte {
	if i < len(r.rest) {
		return r.rest[i]
	}
	return 0
}

// peekWord returns the next eight octets, or as many as there are and then zeros.
func (r *reader) peekWord() uint64 {
	if len(r.rest) >= 8 {
		return be.Uint64(r.rest)
	}
	var word [8]byte
	copy(word[:], r.rest)
	return be.Uint64(word[:])
}

func (r *reader) octet() byte    { return r.take(1)[0] }
func (r *reader) uint16() uint16 { return be.Uint16(r.take(2)) }
func (r *reader) uint32() uint32 { return be.Uint32(r.take(4)) }

// Self-describing variable-length values, section 4.5.6.

// sdvlWidths is how many bits a value of 1, 2, 3 and 4 octets holds.
var sdvlWidths = [...]uint8{7, 14, 21, 29}

const maxSDVL = 1<<29 - 1

func (r *reader) sdvl() lsb {
	switch first := uint32(r.octet()); {
	case first < 0x80:
		return lsb{first, 7}
	case first < 0xc0:
		return lsb{first&0x3f<<8 | uint32(r.octet()), 14}
	case first < 0xe0:
		return lsb{first&0x1f<<16 | uint32(r.uint16()), 21}
	default:
		return lsb{first&0x1f<<24 | uint32(r.octet())<<16 | uint32(r.uint16()), 29}
	}
}

// appendSDVLBits appends the k low bits of v, where k is one of sdvlWidths.
func appendSDVLBits(dst []byte, v uint32, k uint8) []byte {
	switch v &= lowBits(k); k {
	case 7:
		return append(dst, byte(v))
	case 14:
		return be.AppendUint16(dst, 0x8000|uint16(v))
	case 21:
		return be.AppendUint16(append(dst, 0xc0|byte(v>>16)), uint16(v))
	}
	return be.AppendUint32(dst, 0xe0<<24|v)
}

// appendSDVL appends v, which is at most maxSDVL, in the fewest octets.
func appendSDVL(dst []byte, v uint32) []byte {
	i := 0
	for v > lowBits(sdvlWidths[i]) {
		i++
	}
	return appendSDVLBits(dst, v, sdvlWidths[i])
}

// flag returns bit if set, and otherwise 0.
func flag[T ~uint8 | ~uint16 | ~uint32 | ~uint64](set bool, bit T) T {
	if set {
		return bit
	}
	return 0
}
